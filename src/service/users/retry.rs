//! Starts a write again after it lost a compare-and-set.

use crate::model::Result;

/// How often a write starts again after someone else wrote straight to the store.
const TRIES_WHEN_STALE: usize = 3;

/// Runs `attempt` up to three times, for as long as it fails with a write conflict.
pub(super) async fn retry_when_stale<T, F: Future<Output = Result<T>>>(attempt: impl Fn() -> F) -> Result<T> {
    for _ in 1..TRIES_WHEN_STALE {
        match attempt().await {
            Err(error) if error.is_stale() => {}
            outcome => return outcome,
        }
    }
    attempt().await
}
