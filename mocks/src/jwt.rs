//! Signs tokens and publishes keys. The mocks verify nothing: they remember what they issued.

use std::sync::{Arc, LazyLock};

use aws_lc_rs::hmac;
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair, KeySize, PublicKeyComponents};
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair as _, RsaEncoding};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::text::random_hex;

/// By its name in a token's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SigningAlgorithm {
    RS256,
    RS512,
    PS256,
    ES256,
    ES512,
    EdDSA,
}

enum Pair {
    Rsa(Arc<KeyPair>, &'static dyn RsaEncoding),
    /// With the name of its curve.
    Ecdsa(EcdsaKeyPair, &'static str),
    Ed25519(Ed25519KeyPair),
}

struct Key {
    id: String,
    algorithm: SigningAlgorithm,
    pair: Pair,
}

/// Making an RSA key is slow, so every mock in the process draws on the same sequence of them.
fn shared_rsa_pair(index: usize) -> Arc<KeyPair> {
    static PAIRS: Mutex<Vec<Arc<KeyPair>>> = Mutex::new(Vec::new());
    let mut pairs = PAIRS.lock();
    while pairs.len() <= index {
        pairs.push(Arc::new(KeyPair::generate(KeySize::Rsa2048).expect("an RSA key can be generated")));
    }
    pairs[index].clone()
}

impl Key {
    /// `index` counts the keys of one ring.
    fn new(algorithm: SigningAlgorithm, index: usize) -> Self {
        let rsa = |padding| Pair::Rsa(shared_rsa_pair(index), padding);
        let ecdsa = |kind, curve| Pair::Ecdsa(EcdsaKeyPair::generate(kind).expect("a key can be generated"), curve);
        let pair = match algorithm {
            SigningAlgorithm::RS256 => rsa(&signature::RSA_PKCS1_SHA256),
            SigningAlgorithm::RS512 => rsa(&signature::RSA_PKCS1_SHA512),
            SigningAlgorithm::PS256 => rsa(&signature::RSA_PSS_SHA256),
            SigningAlgorithm::ES256 => ecdsa(&signature::ECDSA_P256_SHA256_FIXED_SIGNING, "P-256"),
            SigningAlgorithm::ES512 => ecdsa(&signature::ECDSA_P521_SHA512_FIXED_SIGNING, "P-521"),
            SigningAlgorithm::EdDSA => Pair::Ed25519(Ed25519KeyPair::generate().expect("a key can be generated")),
        };
        Self { id: random_hex(20), algorithm, pair }
    }

    fn sign(&self, message: &[u8]) -> String {
        match &self.pair {
            Pair::Rsa(pair, padding) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                let signed = pair.sign(*padding, &SystemRandom::new(), message, &mut signature);
                signed.expect("the buffer is as long as the modulus");
                encode(signature)
            }
            Pair::Ecdsa(pair, _) => encode(pair.sign(&SystemRandom::new(), message).expect("the key can sign")),
            Pair::Ed25519(pair) => encode(pair.sign(message)),
        }
    }

    /// The public half, as a JSON Web Key.
    fn describe(&self, purpose: &str, algorithm: &str) -> Value {
        let mut key = match &self.pair {
            Pair::Rsa(pair, _) => {
                let public = PublicKeyComponents::<Vec<u8>>::from(pair.public_key());
                json!({ "kty": "RSA", "n": encode(public.n), "e": encode(public.e) })
            }
            Pair::Ecdsa(pair, curve) => {
                let point = &pair.public_key().as_ref()[1..];
                let (x, y) = point.split_at(point.len() / 2);
                json!({ "kty": "EC", "crv": curve, "x": encode(x), "y": encode(y) })
            }
            Pair::Ed25519(pair) => json!({ "kty": "OKP", "crv": "Ed25519", "x": encode(pair.public_key()) }),
        };
        key["kid"] = self.id.as_str().into();
        key["alg"] = algorithm.into();
        key["use"] = purpose.into();
        key
    }

    fn algorithm_name(&self) -> String {
        format!("{:?}", self.algorithm)
    }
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
    spare: Key,
    previous: Vec<Key>,
    current: Key,
    rotations: usize,
}

impl KeyRing {
    pub fn new() -> Self {
        Self::signing_with(SigningAlgorithm::RS256)
    }

    pub fn signing_with(algorithm: SigningAlgorithm) -> Self {
        let spare = Key::new(SigningAlgorithm::RS256, 0);
        Self { spare, previous: Vec::new(), current: Key::new(algorithm, 1), rotations: 0 }
    }

    pub fn rotate(&mut self) {
        self.rotations += 1;
        let next = Key::new(self.current.algorithm, 1 + self.rotations);
        self.previous.push(std::mem::replace(&mut self.current, next));
    }

    pub fn revoke_previous(&mut self) {
        self.previous.clear();
    }

    pub fn sign(&self, claims: &Value) -> String {
        let header = json!({ "alg": self.current.algorithm_name(), "typ": "JWT", "kid": self.current.id });
        assemble(&header, claims, |message| self.current.sign(message))
    }

    /// The key set, with the spare key labelled as given.
    pub fn publish(&self, spare_use: &str, spare_algorithm: &str) -> Value {
        let mut keys = vec![self.spare.describe(spare_use, spare_algorithm)];
        let signing = [&self.current].into_iter().chain(&self.previous);
        keys.extend(signing.map(|key| key.describe("sig", &key.algorithm_name())));
        json!({ "keys": keys })
    }
}
