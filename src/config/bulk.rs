//! The size and pace of bulk work.

use std::time::Duration;

use super::source::Source;
use crate::model::Result;

#[derive(Clone, Debug)]
pub struct BulkSettings {
    pub import_batch_size: usize,
    /// The time between two password mails that an outside provider is asked to send.
    pub password_mail_interval: Duration,
}

impl BulkSettings {
    pub(super) fn read(source: &Source) -> Result<Self> {
        let mails_a_second = source.number("AUTH0_BULK_CHANGE_PASSWORD_RATE_LIMIT_PER_SECOND", 0.01..=1e6, 2.0)?;
        Ok(Self {
            import_batch_size: source.number("USER_IMPORT_BATCH_SIZE", 1..=5000, 1000)?,
            password_mail_interval: Duration::from_secs_f64(1.0 / mails_a_second),
        })
    }
}
