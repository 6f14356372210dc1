//! Argon2id on a few threads of its own, so that a login flood takes bounded memory and no async thread.

use std::{
    sync::{Arc, mpsc},
    time::Duration,
};

use argon2::{Algorithm, Argon2, Block, Params, Version, password_hash::phc::PasswordHash};
use aws_lc_rs::constant_time::verify_slices_are_equal;
use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::{
    backend::identity::weak_password,
    model::{
        Code, Error, Result,
        secret::{Secret, random_bytes},
    },
};

const MEMORY_KIB: u32 = 19_456;
const PASSES: u32 = 2;
const MAX_WAITING: usize = 256;
const MIN_PASSWORD_CHARS: usize = 8;
/// A thread keeps its memory between hashes, which saves the page faults, and gives it back after this.
const KEEP_MEMORY_FOR: Duration = Duration::from_millis(500);

type Memory = Vec<Block>;
type Job = Box<dyn FnOnce(&mut Memory) + Send>;

pub struct Passwords(mpsc::SyncSender<Job>);

fn derive(password: &Secret, salt: &[u8], params: Params, memory: &mut Memory) -> Result<[u8; 32]> {
    let mut hash = [0; 32];
    memory.resize(params.block_count(), Block::default());
    let argon2 = Argon2::new(Algorithm::Argon2id, Version::V0x13, params);
    let hashed = argon2.hash_password_into_with_memory(password.expose().as_bytes(), salt, &mut hash, memory);
    hashed.map(|()| hash).map_err(Error::internal)
}

/// In the PHC string format.
fn hash_now(password: &Secret, memory: &mut Memory) -> Result<String> {
    let salt = random_bytes::<16>();
    let params = Params::new(MEMORY_KIB, PASSES, 1, None).map_err(Error::internal)?;
    let [hash, salt] =
        [&derive(password, &salt, params, memory)?[..], &salt].map(|bytes| STANDARD_NO_PAD.encode(bytes));
    Ok(format!("$argon2id$v=19$m={MEMORY_KIB},t={PASSES},p=1${salt}${hash}"))
}

fn verify_now(password: &Secret, stored: &str, memory: &mut Memory) -> Result<bool> {
    let stored = PasswordHash::new(stored).map_err(Error::internal)?;
    let (Some(salt), Some(expected)) = (&stored.salt, &stored.hash) else { return Ok(false) };
    let hash = derive(password, salt.as_ref(), Params::try_from(&stored).map_err(Error::internal)?, memory)?;
    Ok(verify_slices_are_equal(&hash, expected.as_bytes()).is_ok())
}

fn work(jobs: &Mutex<mpsc::Receiver<Job>>) {
    let mut memory = Memory::new();
    loop {
        let soon = || jobs.try_lock_for(KEEP_MEMORY_FOR)?.recv_timeout(KEEP_MEMORY_FOR).ok();
        let later = || {
            memory = Memory::new();
            jobs.lock().recv().ok()
        };
        let Some(job) = soon().or_else(later) else { return };
        job(&mut memory);
    }
}

impl Passwords {
    pub fn start(threads: usize) -> Result<Self> {
        let (sender, jobs) = mpsc::sync_channel::<Job>(MAX_WAITING);
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..threads {
            let jobs = jobs.clone();
            std::thread::Builder::new()
                .name("password-hasher".into())
                .spawn(move || work(&jobs))
                .map_err(Error::internal)?;
        }
        Ok(Self(sender))
    }

    async fn run<T: Send + 'static>(&self, hash: impl FnOnce(&mut Memory) -> Result<T> + Send + 'static) -> Result<T> {
        let (reply, result) = oneshot::channel();
        let queued = self.0.try_send(Box::new(move |memory| drop(reply.send(hash(memory)))));
        queued.map_err(|_| {
            Error::throttled(Code::Busy, "Too many passwords are waiting to be checked", Duration::from_secs(1))
        })?;
        result.await.map_err(Error::internal)?
    }

    pub async fn hash(&self, password: &Secret) -> Result<String> {
        if password.expose().chars().count() < MIN_PASSWORD_CHARS {
            return Err(weak_password(&format!("must have at least {MIN_PASSWORD_CHARS} characters")));
        }
        let password = password.clone();
        self.run(move |memory| hash_now(&password, memory)).await
    }

    /// Takes as long without a hash as with one, so that the time does not tell who has an account.
    pub async fn verify(&self, password: &Secret, hash: Option<String>) -> Result<bool> {
        let password = password.clone();
        self.run(move |memory| match hash {
            Some(hash) => verify_now(&password, &hash, memory),
            None => hash_now(&password, memory).map(|_| false),
        })
        .await
    }
}
