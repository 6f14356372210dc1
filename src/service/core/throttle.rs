//! Counts attempts against their limits.

use std::net::IpAddr;

use super::service::Service;
use crate::{
    backend::{
        db::WriteError,
        tables::throttles::{self, Throttle},
    },
    model::{Code, Error, Result, caller::Origin},
};

impl Service {
    /// Counts one attempt against each limit. If any is reached it counts none, and fails with `code`.
    pub(in crate::service) async fn count_attempt(
        &self,
        throttles: &[Throttle],
        code: Code,
        message: &str,
    ) -> Result<()> {
        match self.db.write_deferred(throttles.iter().map(|throttle| throttle.hit(self.now())).collect()).await {
            Err(WriteError::Rejected(_)) => {
                let wait = throttles::wait(throttles, &self.db, self.now()).await?;
                Err(Error::throttled(code, message, wait.unwrap_or_default()))
            }
            counted => Ok(counted.map(drop)?),
        }
    }
}

/// Returns the client's IP address as limits count it. IPv6 counts by /64, since one party commonly has a whole one.
pub fn client_ip_key(origin: &Origin) -> String {
    match origin.client_address.map(|address| address.to_canonical()) {
        Some(IpAddr::V4(address)) => address.to_string(),
        Some(IpAddr::V6(address)) => format!("{:x}", address.to_bits() >> 64),
        None => String::new(),
    }
}
