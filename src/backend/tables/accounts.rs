//! What Muster knows of a user besides the record. A user without a row has no role and no restriction.

use std::collections::BTreeMap;

use serde::Serialize;
use utoipa::ToSchema;

use crate::{
    backend::db::{
        Cell, Db, FromCell, FromRow, Json, Row, Statement, sql,
        state::operation::{Operation, TokenOperation},
        statement,
    },
    model::{Error, Result, address::Uses, caller::OperatorRole, id::UserId, locale::Locale, time::Time},
};

/// All that a token check needs from Muster's own tables.
pub struct AccessState {
    pub role: Option<OperatorRole>,
    /// Tokens issued up to this time are refused.
    pub not_before: Option<Time>,
    /// A write that takes the user's access away is not yet finished.
    pub losing_access: bool,
    pub mark: Option<TokenMark>,
    pub account: AccountState,
}

impl AccessState {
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
    pub unconfirmed: Option<Unconfirmed>,
    /// The confirmed version of each message.
    pub confirmed_messages: BTreeMap<String, String>,
    pub primary_uses: Uses,
    pub has_second_factor: bool,
}

/// Why a user cannot log in until the record's email is confirmed.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = Dormancy)]
pub enum Unconfirmed {
    Signup,
    Invitation,
    /// An operator has asked for the address to be confirmed again.
    Recheck,
}

impl Unconfirmed {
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
    Unconfirmed(Option<Unconfirmed>),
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

impl TokenMark {
    fn of(issued_after: Option<Time>) -> Self {
        issued_after.map_or(Self::LoggedOut, Self::IssuedAfter)
    }
}

pub async fn access_state(db: &Db, user: &UserId, token_digest: Option<&str>) -> Result<AccessState> {
    let text = "SELECT a.operator_role, NULLIF(a.not_before, 0),
                EXISTS (SELECT 1 FROM tasks WHERE subject = ?1 AND denies_access = 1),
                m.digest IS NOT NULL, m.issued_after, a.login_valid_from,
                COALESCE(a.must_change_password, 0), COALESCE(a.suspended, 0), a.locale, a.last_login,
                a.password_changed_at, a.dormancy, a.confirmed_messages, a.primary_uses,
                EXISTS (SELECT 1 FROM second_factors WHERE user_id = ?1 AND last_step IS NOT NULL)
                FROM (SELECT 1) AS one LEFT JOIN accounts AS a ON a.user_id = ?1 LEFT JOIN token_marks AS m ON m.digest = ?2";
    let mut state: AccessState = db.get(sql!(text, user, token_digest)).await?.ok_or_else(Error::invalid_token)?;
    if let Some(apart) = db.token_state_apart(user, token_digest).await? {
        state.losing_access = apart.losing_access;
        state.not_before = apart.not_before;
        state.mark = apart.is_marked.then(|| TokenMark::of(apart.issued_after));
        state.account.last_login = apart.last_login;
        state.account.password_changed_at = apart.password_changed_at;
    }
    Ok(state)
}

/// The columns of `accounts` are NULL for a user who has no row.
impl FromRow for AccessState {
    fn from_row(row: Row) -> Result<Self> {
        let (
            role,
            not_before,
            losing_access,
            is_marked,
            issued_after,
            login_valid_from,
            must_change_password,
            suspended,
            locale,
            last_login,
            password_changed_at,
            unconfirmed,
            confirmed_messages,
            primary_uses,
            has_second_factor,
        ) = row.decode()?;
        let account = AccountState {
            login_valid_from,
            must_change_password,
            suspended,
            locale,
            last_login,
            password_changed_at,
            unconfirmed,
            confirmed_messages: Option::map_or(confirmed_messages, BTreeMap::new(), |Json(versions)| versions),
            primary_uses: Option::unwrap_or(primary_uses, Uses::ALL),
            has_second_factor,
        };
        let mark = bool::then(is_marked, || TokenMark::of(issued_after));
        Ok(Self { role, not_before, losing_access, mark, account })
    }
}

impl FromCell for Unconfirmed {
    fn from_cell(cell: Cell) -> Option<Self> {
        Self::parse(&String::from_cell(cell)?)
    }
}

impl FromCell for OperatorRole {
    fn from_cell(cell: Cell) -> Option<Self> {
        Self::parse(&String::from_cell(cell)?)
    }
}

impl FromCell for Locale {
    fn from_cell(cell: Cell) -> Option<Self> {
        Self::parse(&String::from_cell(cell)?)
    }
}

impl FromCell for Uses {
    fn from_cell(cell: Cell) -> Option<Self> {
        i64::from_cell(cell).map(Self::from_bits)
    }
}

pub async fn state(db: &Db, user: &UserId) -> Result<AccountState> {
    Ok(access_state(db, user, None).await?.account)
}

/// The row that the user's other tables refer to.
pub fn ensure(user: &UserId) -> Statement {
    statement!("INSERT INTO accounts (user_id) VALUES (?1) ON CONFLICT (user_id) DO NOTHING", user)
}

pub fn set(user: &UserId, field: Field<'_>) -> Statement {
    macro_rules! upsert {
        ($column:literal, $value:expr) => {
            statement!(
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
        Field::LastLogin(at) => token_statement(TokenOperation::RecordLogin { user: user.clone(), at }),
        Field::PasswordChangedAt(at) => {
            token_statement(TokenOperation::RecordPasswordChange { user: user.clone(), at })
        }
        Field::Unconfirmed(kind) => upsert!("dormancy", kind.map(Unconfirmed::as_str)),
        Field::ConfirmedMessages(versions) => upsert!("confirmed_messages", serde_json::json!(versions).to_string()),
        Field::PrimaryUses(uses) => upsert!("primary_uses", uses.bits()),
        Field::FromSettings => upsert!("from_settings", true),
    }
}

/// Does nothing if the sign-up has been confirmed meanwhile.
pub fn void_signup_password(user: &UserId) -> Statement {
    let text = "UPDATE accounts SET must_change_password = 1 WHERE user_id = ?1 AND dormancy = ?2";
    statement!(text, user, Unconfirmed::Signup.as_str())
}

pub async fn only_root_is_from_settings(db: &Db) -> Result<bool> {
    let roots: Vec<bool> =
        db.query(sql!("SELECT from_settings FROM accounts WHERE operator_role = 'root' LIMIT 2")).await?;
    Ok(roots == [true])
}

pub async fn role(db: &Db, user: &UserId) -> Result<Option<OperatorRole>> {
    db.get(sql!("SELECT operator_role FROM accounts WHERE user_id = ?1 AND operator_role IS NOT NULL", user)).await
}

pub async fn operators(db: &Db) -> Result<Vec<(UserId, OperatorRole)>> {
    db.query(sql!("SELECT user_id, operator_role FROM accounts WHERE operator_role IS NOT NULL")).await
}

pub fn set_role(user: &UserId, role: Option<OperatorRole>) -> Statement {
    let text = "INSERT INTO accounts (user_id, operator_role) VALUES (?1, ?2) ON CONFLICT (user_id) DO UPDATE SET operator_role = ?2";
    statement!(text, user, role.map(OperatorRole::as_str))
}

/// Refuses the user's tokens up to now. The time always moves on, so no `IssuedAfter` mark outlives the next block.
pub fn end_tokens(user: &UserId, now: Time) -> Statement {
    token_statement(TokenOperation::CutOff { user: user.clone(), now })
}

pub fn mark_token(digest: &str, mark: TokenMark, until: Time) -> Statement {
    let issued_after = if let TokenMark::IssuedAfter(time) = mark { Some(time) } else { None };
    token_statement(TokenOperation::Mark { digest: digest.into(), issued_after, until })
}

/// Lets this one token outlive an `end_tokens` earlier in the same write.
pub fn spare_token(digest: &str, user: &UserId, until: Time) -> Statement {
    token_statement(TokenOperation::Spare { digest: digest.into(), user: user.clone(), until })
}

pub async fn is_logged_out(db: &Db, digest: &str) -> Result<bool> {
    db.exists(sql!("SELECT 1 FROM token_marks WHERE digest = ?1 AND issued_after IS NULL", digest)).await
}

pub fn remove(user: &UserId) -> Statement {
    token_statement(TokenOperation::Forget { user: user.clone() })
}

fn token_statement(operation: TokenOperation) -> Statement {
    Operation::Token(operation).into()
}
