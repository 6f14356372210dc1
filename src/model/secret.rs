//! Passwords, tokens and the randomness behind them.

use std::fmt;

use aws_lc_rs::digest::{SHA256, digest as sha};
use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use serde::{Deserialize, Deserializer, de};

/// Text that must not be logged or stored: it has no `Display` and no `Serialize`.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into())
    }

    /// 256 random bits, safe in a URL, a header and a cookie.
    pub fn random(prefix: &str) -> Self {
        Self(format!("{prefix}{}", URL_SAFE_NO_PAD.encode(random_bytes::<32>())))
    }

    /// Makes a password that the strictest provider policies take: it has all four character classes, and no run.
    pub fn random_password(length: usize) -> Self {
        const CLASSES: [&str; 4] = ["abcdefghijkmnopqrstuvwxyz", "ABCDEFGHJKLMNPQRSTUVWXYZ", "23456789", "!#$%&*@^"];
        let alphabet = CLASSES.concat().into_bytes();
        loop {
            let password: String =
                (0..length.max(CLASSES.len())).map(|_| char::from(alphabet[random_below(alphabet.len())])).collect();
            if CLASSES.iter().all(|class| password.contains(|c| class.contains(c))) && !has_run(&password) {
                return Self(password);
            }
        }
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    /// What is stored in place of a random token.
    pub fn digest(&self) -> String {
        digest(&self.0)
    }
}

/// Says whether three characters in a row are the same or consecutive, as in `aaa`, `abc` or `987`.
fn has_run(password: &str) -> bool {
    password.to_ascii_lowercase().as_bytes().windows(3).any(|three| {
        let step = i16::from(three[1]) - i16::from(three[0]);
        step.abs() <= 1 && i16::from(three[2]) - i16::from(three[1]) == step
    })
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[REDACTED]")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        // Serde's own message would quote the value.
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => Ok(Self(text)),
            _ => Err(de::Error::custom("must be a string")),
        }
    }
}

pub fn digest(text: &str) -> String {
    URL_SAFE_NO_PAD.encode(sha(&SHA256, text.as_bytes()))
}

pub fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("the system provides random numbers");
    bytes
}

pub fn random_below(bound: usize) -> usize {
    usize::from_ne_bytes(random_bytes()) % bound.max(1)
}
