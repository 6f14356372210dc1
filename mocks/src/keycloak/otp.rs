//! A user's one-time codes, under the default policy: SHA-1, six digits, and one step of 30 seconds either way.

use aws_lc_rs::hmac;
use jiff::Timestamp;
use serde_json::Value;

#[derive(Clone)]
pub struct Otp {
    secret: String,
    spent: Vec<String>,
}

impl Otp {
    /// Reads the `secretData` of a credential, which is JSON inside a string.
    pub fn read(secret_data: &str) -> Option<Self> {
        let data: Value = serde_json::from_str(secret_data).ok()?;
        Some(Self { secret: data["value"].as_str()?.to_owned(), spent: Vec::new() })
    }

    /// Tells whether the code is right. It is right only once.
    pub fn spend(&mut self, code: &str, now: Timestamp) -> bool {
        let step = now.as_second() / 30;
        let is_right = (step - 1..=step + 1).any(|step| self.code_at(step) == code);
        let is_accepted = is_right && self.spent.iter().all(|spent| spent != code);
        if is_accepted {
            self.spent.push(code.to_owned());
        }
        is_accepted
    }

    fn code_at(&self, step: i64) -> String {
        let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, self.secret.as_bytes());
        let tag = hmac::sign(&key, &step.to_be_bytes());
        let bytes = tag.as_ref();
        let offset = usize::from(bytes[19] & 0xf);
        let number = bytes[offset..offset + 4].iter().fold(0, |number, byte| number << 8 | u32::from(*byte));
        format!("{:06}", (number & 0x7fff_ffff) % 1_000_000)
    }
}
