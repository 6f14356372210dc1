//! Import, export and jobs.

use super::{Service, tasks::Lane};
use crate::model::Result;

pub(super) const LANES: &[Lane] = &[];

pub(super) async fn tidy(_: &Service) -> Result<()> {
    Ok(())
}
