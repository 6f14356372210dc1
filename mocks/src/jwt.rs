//! Signs tokens and publishes keys. The mocks verify nothing: they remember what they issued.

use std::sync::{Arc, LazyLock};

use aws_lc_rs::hmac;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair, KeySize, PublicKeyComponents};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_SHA256};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::text::random_hex;

struct Key {
    id: String,
    pair: KeyPair,
}

/// Making an RSA key is slow, so every mock in the process draws on the same sequence of them.
fn shared_key(index: usize) -> Arc<Key> {
    static KEYS: Mutex<Vec<Arc<Key>>> = Mutex::new(Vec::new());
    let mut keys = KEYS.lock();
    while keys.len() <= index {
        let pair = KeyPair::generate(KeySize::Rsa2048).expect("an RSA key can be generated");
        keys.push(Arc::new(Key { id: random_hex(20), pair }));
    }
    keys[index].clone()
}

fn encode(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

fn assemble(header: &Value, claims: &Value, sign: impl FnOnce(&[u8]) -> String) -> String {
    let message = format!("{}.{}", encode(header.to_string()), encode(claims.to_string()));
    format!("{message}.{}", sign(message.as_bytes()))
}

/// A token that only its issuer could verify.
pub fn sign_privately(claims: &Value) -> String {
    static SECRET: LazyLock<hmac::Key> = LazyLock::new(|| hmac::Key::new(hmac::HMAC_SHA512, random_hex(64).as_bytes()));
    assemble(&json!({ "alg": "HS512", "typ": "JWT" }), claims, |message| encode(hmac::sign(&SECRET, message)))
}

pub struct KeyRing {
    /// Published first and never used, to catch a client that takes the first key it finds.
    spare: Arc<Key>,
    previous: Vec<Arc<Key>>,
    current: Arc<Key>,
    rotations: usize,
}

impl KeyRing {
    pub fn new() -> Self {
        Self { spare: shared_key(0), previous: Vec::new(), current: shared_key(1), rotations: 0 }
    }

    pub fn rotate(&mut self) {
        self.rotations += 1;
        self.previous.push(std::mem::replace(&mut self.current, shared_key(1 + self.rotations)));
    }

    pub fn revoke_previous(&mut self) {
        self.previous.clear();
    }

    pub fn sign(&self, claims: &Value) -> String {
        assemble(&json!({ "alg": "RS256", "typ": "JWT", "kid": self.current.id }), claims, |message| {
            let mut signature = vec![0; self.current.pair.public_modulus_len()];
            let signed = self.current.pair.sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), message, &mut signature);
            signed.expect("the buffer is as long as the modulus");
            encode(signature)
        })
    }

    /// The key set, with the spare key labelled as given.
    pub fn publish(&self, spare_use: &str, spare_algorithm: &str) -> Value {
        let describe = |key: &Key, purpose: &str, algorithm: &str| {
            let public = PublicKeyComponents::<Vec<u8>>::from(key.pair.public_key());
            json!({ "kid": key.id, "kty": "RSA", "alg": algorithm, "use": purpose, "n": encode(public.n), "e": encode(public.e) })
        };
        let mut keys = vec![describe(&self.spare, spare_use, spare_algorithm)];
        keys.extend([&self.current].into_iter().chain(&self.previous).map(|key| describe(key, "sig", "RS256")));
        json!({ "keys": keys })
    }
}
