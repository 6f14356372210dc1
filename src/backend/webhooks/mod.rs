//! Webhook endpoints and deliveries.

use crate::{config::Settings, model::Result};

pub struct Sender;

impl Sender {
    pub fn new(_: &Settings) -> Result<Self> {
        Ok(Self)
    }
}
