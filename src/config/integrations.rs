//! Settings.

use super::source::Source;
use crate::model::Result;

#[derive(Clone, Debug)]
pub struct IntegrationSettings;

impl IntegrationSettings {
    pub(super) fn read(_: &Source) -> Result<Self> {
        Ok(Self)
    }
}
