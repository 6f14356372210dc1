//! The login rules and notes that an operator sets in a user's account, at its creation or later.

use serde::{Deserialize, Deserializer};
use serde_json::json;
use utoipa::ToSchema;

use crate::{
    backend::{
        db::Statement,
        tables::{
            accounts::{self, Field, Unconfirmed},
            notes::{self, Note},
        },
    },
    model::{
        Code, Error, Result,
        caller::{Caller, OperatorRole},
        group::GroupRules,
        id::UserId,
        json::{self, Object},
        locale::Locale,
        time::Time,
    },
    service::Service,
};

const MAX_NOTE_CHARS: usize = 4000;

/// A JSON merge patch: what is left out stays, and `null` clears.
#[derive(Default, Deserialize, ToSchema)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub struct AccountPatch {
    /// Only a root may give this.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<OperatorRole>)]
    pub operator_role: Option<Option<OperatorRole>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>, format = DateTime)]
    pub login_valid_from: Option<Option<Time>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<bool>)]
    pub require_password_change: Option<Option<bool>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<bool>)]
    pub suspended: Option<Option<bool>>,
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    pub locale: Option<Option<Locale>>,
    /// `null` lifts a lock-out.
    #[serde(deserialize_with = "given")]
    #[schema(value_type = Option<String>)]
    pub locked_until: Option<()>,
    /// Is added to the notes.
    pub note: Option<String>,
}

/// In a merge patch, `null` and absent differ.
fn given<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    T::deserialize(deserializer).map(Some)
}

/// What a new user's `account` may hold.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub struct InitialAccount {
    /// The user must confirm the address and choose a password before anything else.
    #[serde(default)]
    pub invite: bool,
    #[schema(value_type = Option<String>, format = DateTime)]
    login_valid_from: Option<Time>,
    require_password_change: Option<bool>,
    suspended: Option<bool>,
    #[schema(value_type = Option<String>)]
    locale: Option<Locale>,
    note: Option<String>,
}

impl InitialAccount {
    /// Takes `account` out of a new user's fields, unless a schema has a field of that name.
    pub(in crate::service) fn take(fields: &mut Object, rules: &GroupRules) -> Result<Option<Self>> {
        #[derive(Deserialize)]
        struct Body {
            account: Option<InitialAccount>,
        }
        if rules.fields.get("account").is_some() {
            return Ok(None);
        }
        Ok(json::typed::<Body>(json!({ "account": fields.shift_remove("account") }))?.account)
    }

    /// Returns the statements that save this for a new user.
    pub(in crate::service) fn statements(
        self,
        service: &Service,
        caller: &Caller,
        id: &UserId,
    ) -> Result<Vec<Statement>> {
        service.require_lasting_storage()?;
        let patch = AccountPatch {
            login_valid_from: self.login_valid_from.map(Some),
            require_password_change: self.invite.then_some(true).or(self.require_password_change).map(Some),
            suspended: self.suspended.map(Some),
            locale: self.locale.map(Some),
            note: self.note,
            ..AccountPatch::default()
        };
        let mut statements = patch.writes(service, caller, id)?.1;
        if self.invite {
            service.settings.server.public_url()?;
            statements.push(accounts::set(id, Field::Unconfirmed(Some(Unconfirmed::Invitation))));
        }
        Ok(statements)
    }
}

impl AccountPatch {
    /// Returns the names of the fields that the patch writes, and the statements.
    pub(in crate::service) fn writes(
        &self,
        service: &Service,
        caller: &Caller,
        id: &UserId,
    ) -> Result<(Vec<String>, Vec<Statement>)> {
        let fields = [
            ("loginValidFrom", self.login_valid_from.map(Field::LoginValidFrom)),
            (
                "requirePasswordChange",
                self.require_password_change.map(|on| Field::MustChangePassword(on == Some(true))),
            ),
            ("suspended", self.suspended.map(|on| Field::Suspended(on == Some(true)))),
            ("locale", self.locale.as_ref().map(|locale| Field::Locale(locale.as_ref()))),
        ];
        let writes = fields.into_iter().filter_map(|(name, field)| Some((name.to_owned(), accounts::set(id, field?))));
        let role = self.operator_role.map(|role| ("operatorRole".to_owned(), accounts::set_role(id, role)));
        let (mut names, mut statements): (Vec<_>, Vec<_>) = role.into_iter().chain(writes).unzip();
        if let Some(text) = &self.note {
            if text.trim().is_empty() || text.chars().count() > MAX_NOTE_CHARS {
                return Err(Error::field(
                    Code::InvalidBody,
                    "note",
                    format!("must have 1 to {MAX_NOTE_CHARS} characters"),
                ));
            }
            let note = Note { at: service.now(), author: caller.origin.actor().into(), text: text.clone() };
            statements.extend(notes::add(id, note));
            names.push("notes".into());
        }
        Ok((names, statements))
    }

    /// Says whether a root could not act as one after this patch.
    pub(in crate::service) fn stops_a_root(&self, now: Time) -> bool {
        self.operator_role.is_some_and(|role| role != Some(OperatorRole::Root))
            || self.suspended == Some(Some(true))
            || self.login_valid_from.flatten().is_some_and(|start| start > now)
    }
}
