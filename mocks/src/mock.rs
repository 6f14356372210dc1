//! What every mock offers.

use crate::Service;

pub trait Mock: Send + Sync {
    fn service(&self) -> Service;

    /// The base URL, without a trailing slash.
    fn url(&self) -> String;

    /// The environment variables that point Muster at this mock.
    fn settings(&self) -> Vec<(String, String)>;

    /// Forgets everything stored, seeds included.
    fn reset(&self);
}

pub(crate) fn settings(pairs: &[(&str, &str)]) -> Vec<(String, String)> {
    pairs.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect()
}
