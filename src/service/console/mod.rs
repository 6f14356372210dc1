//! What only a back office asks. It builds on the other services and adds no rule of its own.

pub mod many;
pub mod overview;
pub mod people;
pub mod previews;

use super::Service;
use crate::{
    backend::mail::Written,
    model::{Code, Error, Result},
};

/// Lists the mails that were written to files, newest first. They hold live links, so they are for a root alone.
pub async fn written_mail(service: &Service, limit: u32, skip: u32) -> Result<Vec<Written>> {
    let by_smtp = || Error::new(Code::MailNotKept, "Mail goes out by SMTP, and Muster keeps no copy");
    service.mailer.written(limit as usize, skip as usize).await?.ok_or_else(by_smtp)
}
