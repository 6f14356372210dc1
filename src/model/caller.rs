//! Who is asking, and what they may do.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;

use super::{Code, Error, Result, id::UserId, json::Object, path::Path, projection::Projection};

/// Rights over Muster itself. A record's `roles` never give any.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum OperatorRole {
    Support,
    Admin,
    Root,
}

impl OperatorRole {
    pub fn parse(text: &str) -> Option<Self> {
        [Self::Support, Self::Admin, Self::Root].into_iter().find(|role| role.as_str() == text)
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Support => "support",
            Self::Admin => "admin",
            Self::Root => "root",
        }
    }
}

/// Row and column limits set by the gateway in front.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Acl {
    /// Filters that must all hold.
    pub rows: Vec<Value>,
    pub read_columns: Option<Vec<String>>,
    pub write_columns: Option<Vec<String>>,
}

impl Acl {
    pub fn check_writable<'a>(&self, paths: impl IntoIterator<Item = &'a str>) -> Result<()> {
        let Some(columns) = &self.write_columns else { return Ok(()) };
        let covers = |column: &String, path: &str| {
            path.strip_prefix(column.as_str()).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
        };
        match paths.into_iter().find(|path| !columns.iter().any(|column| covers(column, path))) {
            Some(path) => Err(Error::new(Code::ColumnNotWritable, format!("You cannot edit the field {path}"))),
            None => Ok(()),
        }
    }

    pub fn hide_unreadable(&self, document: &mut Object) {
        if let Some(columns) = &self.read_columns {
            let readable = columns.iter().filter_map(|column| Path::parse(column).ok());
            Projection::Only(readable.chain([Path::of(super::record::ID)]).collect()).apply(document);
        }
    }
}

pub type Headers = Vec<(String, String)>;

/// What backends are told about the request behind a call.
/// Queued work keeps the serialised part, so nothing secret may be in it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Origin {
    /// The id that is written into records and audit events.
    pub actor: Option<String>,
    pub request_id: Option<String>,
    /// Forwarded headers that say where a call belongs, such as the client type.
    pub headers: Headers,
    /// Forwarded headers that may hold credentials or personal data.
    #[serde(skip)]
    pub private_headers: Headers,
    /// Headers that the Timer Service replays on its callback.
    #[serde(skip)]
    pub timer_headers: Headers,
    #[serde(skip)]
    pub client_address: Option<IpAddr>,
}

impl Origin {
    /// Work that Muster starts by itself.
    pub fn system() -> Self {
        Self { actor: Some("muster".into()), ..Self::default() }
    }

    /// The same request, now known to be this user's.
    pub fn of(&self, user: &UserId) -> Self {
        Self { actor: Some(user.to_string()), ..self.clone() }
    }

    /// `public` is the CRUD Service's name for an unknown caller.
    pub fn actor(&self) -> &str {
        self.actor.as_deref().unwrap_or("public")
    }
}

/// An authorised caller of a management function.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Caller {
    pub role: OperatorRole,
    /// Set when the caller is a user, and not an API key or the gateway.
    pub user: Option<UserId>,
    pub acl: Acl,
    pub origin: Origin,
}

impl Caller {
    /// Muster itself, or whoever runs its command line and so holds its database.
    pub fn system() -> Self {
        Self { role: OperatorRole::Root, user: None, acl: Acl::default(), origin: Origin::system() }
    }

    /// A user acting on their own account. The function that makes this has checked what they ask for.
    pub fn oneself(user: &UserId, origin: Origin) -> Self {
        Self { role: OperatorRole::Support, user: Some(user.clone()), acl: Acl::default(), origin }
    }

    /// A stolen session must not get, through the operators' routes, what its owner needs a password or a root for.
    pub fn refuse_oneself(&self, user: &UserId, what: &str) -> Result<()> {
        if self.role != OperatorRole::Root && self.user.as_ref() == Some(user) {
            return Err(Error::new(Code::OperatorProtected, format!("Only a root can set your own {what} this way")));
        }
        Ok(())
    }

    /// An admin has to use the route that every user has, whose caller is `oneself`.
    pub fn refuse_own_email(&self, user: &UserId) -> Result<()> {
        if self.role == OperatorRole::Admin { self.refuse_oneself(user, "email") } else { Ok(()) }
    }

    /// Only a root changes another operator.
    pub fn check_may_change(&self, user: &UserId, role: Option<OperatorRole>) -> Result<()> {
        if role.is_some() && self.role != OperatorRole::Root && self.user.as_ref() != Some(user) {
            return Err(Error::new(Code::OperatorProtected, "Only a root can change or remove another operator"));
        }
        Ok(())
    }
}
