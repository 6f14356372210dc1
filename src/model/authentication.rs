//! How and when a user proved who they are. A session keeps this.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::time::Time;

/// `pwd` and `otp` are the names that RFC 8176 gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = AuthenticationMethod)]
pub enum Method {
    #[serde(rename = "pwd")]
    Password,
    /// A TOTP or recovery code.
    Otp,
    /// Single sign-on.
    Sso,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Authentication {
    /// In the order in which they were used. Empty if the session began before Muster recorded them.
    pub methods: Vec<Method>,
    /// When the first of them succeeded.
    pub at: Time,
}

impl Authentication {
    pub fn by(method: Method, at: Time) -> Self {
        Self { methods: vec![method], at }
    }

    pub fn and(mut self, method: Method) -> Self {
        self.methods.push(method);
        self
    }
}
