//! Argon2id on a few threads of its own, so that a login flood takes bounded memory and no async thread.

use std::{
    sync::{Arc, mpsc},
    time::Duration,
};

use argon2::{
    Algorithm, Argon2, Params, Version,
    password_hash::{PasswordHasher, PasswordVerifier, phc::PasswordHash},
};
use parking_lot::Mutex;
use tokio::sync::oneshot;

use crate::{
    backend::identity::weak_password,
    model::{Error, Result, secret::Secret},
};

const MEMORY_KIB: u32 = 19_456;
const PASSES: u32 = 2;
const MAX_WAITING: usize = 256;
const MIN_PASSWORD_CHARS: usize = 8;

type Job = Box<dyn FnOnce() + Send>;

pub struct Passwords(mpsc::SyncSender<Job>);

fn hash_now(password: &Secret) -> Result<String> {
    let params = Params::new(MEMORY_KIB, PASSES, 1, None).map_err(Error::internal)?;
    let hash = Argon2::new(Algorithm::Argon2id, Version::V0x13, params).hash_password(password.expose().as_bytes());
    Ok(hash.map_err(Error::internal)?.to_string())
}

impl Passwords {
    pub fn start(threads: usize) -> Result<Self> {
        let (sender, jobs) = mpsc::sync_channel::<Job>(MAX_WAITING);
        let jobs = Arc::new(Mutex::new(jobs));
        for _ in 0..threads {
            let jobs = jobs.clone();
            let next = move || jobs.lock().recv().ok();
            let work = move || std::iter::from_fn(next).for_each(|job| job());
            std::thread::Builder::new().name("password-hasher".into()).spawn(work).map_err(Error::internal)?;
        }
        Ok(Self(sender))
    }

    async fn run<T: Send + 'static>(&self, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let (reply, result) = oneshot::channel();
        let queued = self.0.try_send(Box::new(move || drop(reply.send(work()))));
        queued.map_err(|_| {
            Error::throttled("busy", "Too many passwords are waiting to be checked", Duration::from_secs(1))
        })?;
        result.await.map_err(Error::internal)?
    }

    pub async fn hash(&self, password: &Secret) -> Result<String> {
        if password.expose().chars().count() < MIN_PASSWORD_CHARS {
            return Err(weak_password(&format!("must have at least {MIN_PASSWORD_CHARS} characters")));
        }
        let password = password.clone();
        self.run(move || hash_now(&password)).await
    }

    /// Takes as long without a hash as with one, so that the time does not tell who has an account.
    pub async fn verify(&self, password: &Secret, hash: Option<String>) -> Result<bool> {
        let password = password.clone();
        self.run(move || match hash {
            Some(hash) => {
                let hash = PasswordHash::new(&hash).map_err(Error::internal)?;
                Ok(Argon2::default().verify_password(password.expose().as_bytes(), &hash).is_ok())
            }
            None => hash_now(&password).map(|_| false),
        })
        .await
    }
}
