//! What Muster knows of a user besides the record. A user without a row has no role and no restriction.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::db::{Db, Sql, sql},
    model::{Result, address::Uses, caller::OperatorRole, id::UserId, locale::Locale, time::Time},
};

/// All that a token check needs from Muster's own tables.
pub struct Standing {
    pub role: Option<OperatorRole>,
    /// Tokens issued up to this time are refused.
    pub not_before: Option<Time>,
    /// A write that takes the user's access away is not yet finished.
    pub losing_access: bool,
    pub mark: Option<TokenMark>,
    pub account: AccountState,
}

impl Standing {
    /// The not-before time that a token's own date falls short of.
    pub fn predated_by(&self, issued_at: Option<Time>) -> Option<Time> {
        self.not_before.filter(|not_before| issued_at.is_some_and(|issued| issued <= *not_before))
    }

    /// For the token whose mark this holds.
    pub fn revokes(&self, issued_at: Option<Time>) -> bool {
        match self.mark {
            Some(TokenMark::LoggedOut) => true,
            mark => {
                self.predated_by(issued_at).is_some_and(|not_before| mark != Some(TokenMark::IssuedAfter(not_before)))
            }
        }
    }
}

pub struct AccountState {
    pub login_valid_from: Option<Time>,
    pub must_change_password: bool,
    pub suspended: bool,
    pub locale: Option<Locale>,
    pub last_login: Option<Time>,
    pub password_changed_at: Option<Time>,
    pub dormancy: Option<Dormancy>,
    /// The confirmed version of each message.
    pub confirmed_messages: BTreeMap<String, String>,
    pub primary_uses: Uses,
    pub has_second_factor: bool,
}

/// Why a user cannot log in until the record's email is confirmed.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Dormancy {
    Signup,
    Invitation,
    /// An operator has asked for the address to be confirmed again.
    Recheck,
}

impl Dormancy {
    fn as_str(self) -> &'static str {
        match self {
            Self::Signup => "signup",
            Self::Invitation => "invitation",
            Self::Recheck => "recheck",
        }
    }

    fn parse(text: &str) -> Option<Self> {
        [Self::Signup, Self::Invitation, Self::Recheck].into_iter().find(|kind| kind.as_str() == text)
    }
}

/// One thing to write to an account.
pub enum Field<'a> {
    LoginValidFrom(Option<Time>),
    MustChangePassword(bool),
    Suspended(bool),
    Locale(Option<&'a Locale>),
    LastLogin(Time),
    PasswordChangedAt(Time),
    Dormancy(Option<Dormancy>),
    ConfirmedMessages(&'a BTreeMap<String, String>),
    PrimaryUses(Uses),
    /// The user is the root that the settings made.
    FromSettings,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TokenMark {
    LoggedOut,
    /// Muster saw the token issued after this not-before time, which the token's own whole seconds cannot show.
    IssuedAfter(Time),
}

pub async fn standing(db: &Db, user: &UserId, token_digest: Option<&str>) -> Result<Standing> {
    let text = "SELECT a.operator_role, a.not_before, EXISTS (SELECT 1 FROM tasks WHERE subject = ?1 AND denies_access = 1),
                m.digest, m.issued_after, a.login_valid_from, a.must_change_password, a.suspended, a.locale, a.last_login,
                a.password_changed_at, a.dormancy, a.confirmed_messages, a.primary_uses,
                EXISTS (SELECT 1 FROM second_factors WHERE user_id = ?1 AND last_step IS NOT NULL)
                FROM (SELECT 1) AS one LEFT JOIN accounts AS a ON a.user_id = ?1 LEFT JOIN token_marks AS m ON m.digest = ?2";
    let row = db.get(sql!(text, user, token_digest)).await?.ok_or_else(crate::model::Error::invalid_token)?;
    Ok(Standing {
        role: OperatorRole::parse(row.text(0)),
        not_before: row.maybe_time(1).filter(|time| time.0 > 0),
        losing_access: row.flag(2),
        mark: row.maybe_text(3).map(|_| row.maybe_time(4).map_or(TokenMark::LoggedOut, TokenMark::IssuedAfter)),
        account: AccountState {
            login_valid_from: row.maybe_time(5),
            must_change_password: row.flag(6),
            suspended: row.flag(7),
            locale: row.maybe_text(8).and_then(Locale::parse),
            last_login: row.maybe_time(9),
            password_changed_at: row.maybe_time(10),
            dormancy: Dormancy::parse(row.text(11)),
            confirmed_messages: row.maybe_text(12).map(serde_json::from_str).transpose()?.unwrap_or_default(),
            primary_uses: row.maybe_int(13).map_or(Uses::ALL, Uses::from_bits),
            has_second_factor: row.flag(14),
        },
    })
}

pub async fn state(db: &Db, user: &UserId) -> Result<AccountState> {
    Ok(standing(db, user, None).await?.account)
}

/// The row that the user's other tables refer to.
pub fn ensure(user: &UserId) -> Sql {
    sql!("INSERT INTO accounts (user_id) VALUES (?1) ON CONFLICT (user_id) DO NOTHING", user)
}

pub fn set(user: &UserId, field: Field<'_>) -> Sql {
    macro_rules! upsert {
        ($column:literal, $value:expr) => {
            sql!(
                concat!(
                    "INSERT INTO accounts (user_id, ",
                    $column,
                    ") VALUES (?1, ?2) ON CONFLICT (user_id) DO UPDATE SET ",
                    $column,
                    " = ?2"
                ),
                user,
                $value
            )
        };
    }
    match field {
        Field::LoginValidFrom(time) => upsert!("login_valid_from", time),
        Field::MustChangePassword(flag) => upsert!("must_change_password", flag),
        Field::Suspended(flag) => upsert!("suspended", flag),
        Field::Locale(locale) => upsert!("locale", locale.map(Locale::as_str)),
        Field::LastLogin(time) => upsert!("last_login", time),
        Field::PasswordChangedAt(time) => upsert!("password_changed_at", time),
        Field::Dormancy(kind) => upsert!("dormancy", kind.map(Dormancy::as_str)),
        Field::ConfirmedMessages(versions) => upsert!("confirmed_messages", serde_json::json!(versions).to_string()),
        Field::PrimaryUses(uses) => upsert!("primary_uses", uses.bits()),
        Field::FromSettings => upsert!("from_settings", true),
    }
}

/// Does nothing if the sign-up has been confirmed meanwhile.
pub fn void_signup_password(user: &UserId) -> Sql {
    let text = "UPDATE accounts SET must_change_password = 1 WHERE user_id = ?1 AND dormancy = ?2";
    sql!(text, user, Dormancy::Signup.as_str())
}

pub async fn only_root_is_from_settings(db: &Db) -> Result<bool> {
    let roots = db.query(sql!("SELECT from_settings FROM accounts WHERE operator_role = 'root' LIMIT 2")).await?;
    Ok(matches!(roots.as_slice(), [only] if only.flag(0)))
}

pub async fn role(db: &Db, user: &UserId) -> Result<Option<OperatorRole>> {
    let row = db.get(sql!("SELECT operator_role FROM accounts WHERE user_id = ?1", user)).await?;
    Ok(row.and_then(|row| OperatorRole::parse(row.text(0))))
}

pub async fn operators(db: &Db) -> Result<Vec<(UserId, OperatorRole)>> {
    let rows = db.query(sql!("SELECT user_id, operator_role FROM accounts WHERE operator_role IS NOT NULL")).await?;
    Ok(rows.iter().filter_map(|row| UserId::parse(row.text(0)).zip(OperatorRole::parse(row.text(1)))).collect())
}

pub fn set_role(user: &UserId, role: Option<OperatorRole>) -> Sql {
    let text = "INSERT INTO accounts (user_id, operator_role) VALUES (?1, ?2) ON CONFLICT (user_id) DO UPDATE SET operator_role = ?2";
    sql!(text, user, role.map(OperatorRole::as_str))
}

/// The time always moves on, so that no `IssuedAfter` mark outlives the next block.
pub fn end_tokens(user: &UserId, now: Time) -> Sql {
    let text = "INSERT INTO accounts (user_id, not_before) VALUES (?1, ?2) ON CONFLICT (user_id) DO UPDATE
                SET not_before = CASE WHEN accounts.not_before < ?2 THEN ?2 ELSE accounts.not_before + 1 END";
    sql!(text, user, now)
}

pub fn mark_token(digest: &str, mark: TokenMark, until: Time) -> Sql {
    let issued_after = if let TokenMark::IssuedAfter(time) = mark { Some(time) } else { None };
    let text = "INSERT INTO token_marks (digest, issued_after, expires_at) VALUES (?1, ?2, ?3)
                ON CONFLICT (digest) DO UPDATE SET issued_after = ?2, expires_at = ?3";
    sql!(text, digest, issued_after, until)
}

/// Lets this one token outlive an `end_tokens` earlier in the same write.
pub fn spare_token(digest: &str, user: &UserId, until: Time) -> Sql {
    let text = "INSERT INTO token_marks (digest, issued_after, expires_at) SELECT ?1, not_before, ?3 FROM accounts WHERE user_id = ?2
                ON CONFLICT (digest) DO UPDATE SET issued_after = excluded.issued_after, expires_at = ?3";
    sql!(text, digest, user, until)
}

pub async fn is_logged_out(db: &Db, digest: &str) -> Result<bool> {
    Ok(db.get(sql!("SELECT 1 FROM token_marks WHERE digest = ?1 AND issued_after IS NULL", digest)).await?.is_some())
}

pub fn remove(user: &UserId) -> Sql {
    sql!("DELETE FROM accounts WHERE user_id = ?1", user)
}
