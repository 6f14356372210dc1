//! The four states of a record and the moves between them.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Code, Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum State {
    Public,
    Draft,
    Trash,
    Deleted,
}

impl State {
    pub const ALL: [Self; 4] = [Self::Public, Self::Draft, Self::Trash, Self::Deleted];

    pub fn parse(text: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|state| state.as_str() == text)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Public => "PUBLIC",
            Self::Draft => "DRAFT",
            Self::Trash => "TRASH",
            Self::Deleted => "DELETED",
        }
    }

    /// Whether one move leads to `target`. Staying put is not a move.
    pub fn leads_to(self, target: Self) -> bool {
        use State::{Deleted, Draft, Public, Trash};
        matches!(
            (self, target),
            (Public, Draft | Trash) | (Draft, Public | Trash) | (Trash, Draft | Deleted) | (Deleted, Trash)
        )
    }

    /// Staying put is allowed here.
    pub fn check_move(self, target: Self) -> Result<()> {
        if self == target || self.leads_to(target) {
            return Ok(());
        }
        Err(Error::new(Code::InvalidTransition, format!("transition from {self} to {target} not allowed.")))
    }

    /// The next state on the shortest way to `target`.
    pub fn step_towards(self, target: Self) -> Self {
        match self {
            _ if self == target || self.leads_to(target) => target,
            Self::Trash => Self::Draft,
            _ => Self::Trash,
        }
    }
}

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}
