//! Settings.

use super::source::Source;
use crate::model::Result;

#[derive(Clone, Debug)]
pub struct BulkSettings;

impl BulkSettings {
    pub(super) fn read(_: &Source) -> Result<Self> {
        Ok(Self)
    }
}
