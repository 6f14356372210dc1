//! The baseline for logins: how many bare Argon2id hashes a second these cores manage.

use std::time::{Duration, Instant};

use argon2::{Algorithm, Argon2, Block, Params, Version};

const RUN_FOR: Duration = Duration::from_secs(5);

fn hash_until(deadline: Instant) -> u32 {
    let params = Params::new(19_456, 2, 1, None).expect("the parameters are valid");
    let mut memory = vec![Block::default(); params.block_count()];
    let (argon2, mut hash, mut count) = (Argon2::new(Algorithm::Argon2id, Version::V0x13, params), [0; 32], 0);
    while Instant::now() < deadline {
        argon2
            .hash_password_into_with_memory(b"password", b"sixteen byte salt", &mut hash, &mut memory)
            .expect("it hashes");
        count += 1;
    }
    count
}

fn main() {
    let (cores, started) = (std::thread::available_parallelism().map_or(1, usize::from), Instant::now());
    let threads: Vec<_> = (0..cores).map(|_| std::thread::spawn(move || hash_until(started + RUN_FOR))).collect();
    let hashes: u32 = threads.into_iter().map(|thread| thread.join().expect("the thread ends")).sum();
    println!("{}", f64::from(hashes) / started.elapsed().as_secs_f64());
}
