//! Webhooks.

use super::{Service, tasks::Lane};
use crate::model::Result;
use crate::{backend::db::Sql, model::event::Event};

pub(super) const LANES: &[Lane] = &[];

pub(super) async fn tidy(_: &Service) -> Result<()> {
    Ok(())
}

/// The statements that queue an event for the endpoints that want it.
pub(super) fn announcing(_: &Service, _: &Event) -> Vec<Sql> {
    Vec::new()
}
