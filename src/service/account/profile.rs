//! What users see of themselves, and the fields that they may change.

use serde::Serialize;
use serde_json::{Value, json};
use utoipa::ToSchema;

use super::addresses::{self, Address};
use crate::{
    backend::tables::accounts::{self, Field},
    model::{
        Code, Error, Result,
        action::Action,
        caller::Origin,
        error::Problem,
        event::Event,
        group::GroupRules,
        id::UserId,
        json::{self, Object},
        locale::Locale,
        patch::Patch,
        query::Selection,
        record::{Record, USERNAME},
        time::Time,
    },
    service::{
        Service,
        access::{password_policy, session::Session},
        users::update,
    },
};

pub(in crate::service) const LOCALE: &str = "locale";
const MAX_USERNAME_CHARS: usize = 64;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct OwnAccount {
    #[serde(rename = "_id")]
    #[schema(value_type = String)]
    pub id: UserId,
    pub user_group: String,
    pub email: Option<String>,
    pub username: Option<String>,
    /// The self-service fields that have a value.
    #[schema(value_type = Object)]
    pub profile: Object,
    /// The fields that a patch may name, besides `locale`.
    pub editable: Vec<String>,
    #[schema(value_type = Option<String>)]
    pub locale: Option<Locale>,
    pub addresses: Vec<Address>,
    pub may_change_password: bool,
    pub second_factor: bool,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub last_login: Option<Time>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub last_password_change: Option<Time>,
}

fn editable(rules: &GroupRules) -> &[String] {
    rules.schema.as_ref().map_or(&[], |schema| &schema.self_service)
}

/// Refuses fields that the group's schema does not let users set themselves.
pub(in crate::service) fn check_self_service(rules: &GroupRules, fields: &Object) -> Result<()> {
    const MAX_PROBLEMS: usize = 100;
    let refused = fields.keys().filter(|name| !editable(rules).contains(name)).take(MAX_PROBLEMS);
    let problems: Vec<_> =
        refused.map(|name| Problem::new(format!("/{name}"), "is not a self-service field")).collect();
    if problems.is_empty() { Ok(()) } else { Err(Error::problems(Code::FieldNotEditable, problems)) }
}

/// Reads a user's own account.
pub async fn read(service: &Service, user: &Record) -> Result<OwnAccount> {
    let groups = service.catalog.groups().await?;
    let editable = groups.by_name.get(user.group()).map(|rules| editable(rules).to_vec()).unwrap_or_default();
    let account = accounts::state(&service.db, user.id()).await?;
    let logins = user.profile();
    Ok(OwnAccount {
        id: user.id().clone(),
        user_group: user.group().into(),
        email: logins.email,
        username: logins.username,
        profile: editable.iter().filter_map(|name| Some((name.clone(), user.fields().get(name)?.clone()))).collect(),
        editable,
        addresses: addresses::all(service, user, &account).await?,
        may_change_password: password_policy::may_choose(service, user),
        second_factor: account.has_second_factor,
        last_login: account.last_login,
        last_password_change: account.password_changed_at,
        locale: account.locale,
    })
}

/// Changes the user's self-service fields or locale. Each field that is named is replaced whole, or with `null`
/// removed.
pub async fn change(service: &Service, session: &Session, mut fields: Object, origin: &Origin) -> Result<OwnAccount> {
    let user = &session.record;
    let caller = session.as_caller(service, origin);
    password_policy::count_own_change(service, user.id()).await?;
    let mut along_with = Vec::new();
    if let Some(given) = fields.shift_remove_entry(LOCALE) {
        service.require_lasting_storage()?;
        let given: std::collections::BTreeMap<String, Option<Locale>> = json::typed([given].into_iter().collect())?;
        let event = Event::new(Action::UserAccountUpdated, user.id(), &caller.origin).changing(vec![LOCALE.into()]);
        let locale = accounts::set(user.id(), Field::Locale(given.values().flatten().next()));
        along_with = service.with_event(vec![locale], &event);
    }
    if fields.is_empty() {
        service.db.write(along_with).await?;
        return read(service, user).await;
    }
    check_self_service(&*service.catalog.rules(user.group()).await?, &fields)?;
    if let Some(username) = fields.get(USERNAME) {
        session.refuse_impersonator(service)?;
        check_username(username.as_str().unwrap_or_default())?;
    }
    let (unset, set): (Object, Object) = fields.into_iter().partition(|(_, value)| value.is_null());
    let unset: Value = unset.into_iter().map(|(name, _)| (name, true)).collect();
    let patch = Patch::parse(json!({ "$set": set, "$unset": unset }))?;
    let changed =
        update::update_along_with(service, &caller, user.id(), &Selection::everyone(), &patch, &along_with).await?;
    read(service, &Record::from_stored(changed)?).await
}

/// Checks a username that a user has chosen. With an `@` it could take the place of somebody's address.
pub(in crate::service) fn check_username(username: &str) -> Result<()> {
    if username.contains('@') || username.chars().count() > MAX_USERNAME_CHARS {
        let message = format!("may have at most {MAX_USERNAME_CHARS} characters, and no @");
        return Err(Error::field(Code::InvalidUser, USERNAME, message));
    }
    Ok(())
}
