//! Finds a user by an address or a username, in either store.

use serde_json::json;

use crate::{
    backend::{identity::Provider, mail::parse_address, tables::addresses},
    model::{
        Code, Error, Result,
        caller::Origin,
        group::MAX_LOGIN_CHARS,
        query::Selection,
        record::{EMAIL, Record, USERNAME, login_key},
        state::State,
    },
    service::Service,
};

const MAX_ADDRESS_CHARS: usize = 254;

/// Refuses a login that is too long. `field` names it in the error.
pub fn check_login(field: &str, login: &str) -> Result<()> {
    if login.chars().count() > MAX_LOGIN_CHARS {
        return Err(Error::field(Code::InvalidBody, field, format!("may have at most {MAX_LOGIN_CHARS} characters")));
    }
    Ok(())
}

/// Says whether an address is the record's email, ignoring case.
pub fn is_primary(user: &Record, address: &str) -> bool {
    user.text(EMAIL).is_some_and(|email| login_key(email) == login_key(address))
}

/// Finds the users who are not DELETED and have this text in one of `fields`, ignoring case as far as
/// encryption allows.
pub async fn search(service: &Service, fields: &[&'static str], text: &str, origin: &Origin) -> Result<Vec<Record>> {
    let pattern = format!("^{}$", regex::escape(text));
    let mut any = Vec::new();
    for field in fields {
        any.extend(service.store.matching(field).await?.filter(field, &pattern, text));
    }
    if any.is_empty() {
        return Ok(Vec::new());
    }
    let living = Selection { states: vec![State::Public, State::Draft, State::Trash], ..Selection::everyone() };
    service.store.records(living.and(json!({ "$or": any })), origin).await
}

/// Finds the user who has a provider account, and this email or username.
pub async fn by_login(service: &Service, login: &str, origin: &Origin) -> Result<Option<Record>> {
    match &service.identity {
        // It has an index of logins, which the store may lack.
        Provider::Local(builtin) => {
            let Some(account) = builtin.auth_user_id_of(login).await? else { return Ok(None) };
            Ok(service.store.by_auth_user_id(&account, origin).await?.filter(|user| user.state() != State::Deleted))
        }
        Provider::Remote(_) => {
            let users = search(service, &[EMAIL, USERNAME], login, origin).await?;
            Ok(users.into_iter().find(|user| user.auth_user_id().is_some()))
        }
    }
}

/// Finds the user who has confirmed this secondary address, and says whether they log in by it.
pub async fn by_secondary_address(service: &Service, address: &str, origin: &Origin) -> Result<Option<(Record, bool)>> {
    let Some((user, uses)) = addresses::owner(&service.db, address).await? else { return Ok(None) };
    let user = service.store.read(&user, origin).await?.filter(|user| user.state() != State::Deleted);
    Ok(user.map(|user| (user, uses.use_for_login)))
}

/// Finds whoever has this name as an email, a username or a secondary address.
pub async fn holder(service: &Service, login: &str, origin: &Origin) -> Result<Option<Record>> {
    match search(service, &[EMAIL, USERNAME], login, origin).await?.into_iter().next() {
        None => Ok(by_secondary_address(service, login, origin).await?.map(|(user, _)| user)),
        found => Ok(found),
    }
}

/// Refuses a new email or username that is another user's secondary address. The store checks the other clashes.
pub async fn refuse_taken_secondary_addresses(
    service: &Service,
    before: Option<&Record>,
    after: &Record,
) -> Result<()> {
    let old = before.map(|before| before.profile().login_keys()).unwrap_or_default();
    for login in after.profile().login_keys().iter().filter(|login| !old.contains(login)) {
        if by_secondary_address(service, login, &Origin::system())
            .await?
            .is_some_and(|(user, _)| user.id() != after.id())
        {
            return Err(addresses::taken());
        }
    }
    Ok(())
}

/// Trims an address, and checks that mail can go to it and that the domain rules allow it.
pub(in crate::service) fn validate_address(service: &Service, field: &str, address: &str) -> Result<String> {
    let address = address.trim();
    if address.chars().count() > MAX_ADDRESS_CHARS || parse_address(address).is_err() {
        let message = format!("must be an email address of at most {MAX_ADDRESS_CHARS} characters");
        return Err(Error::field(Code::InvalidAddress, field, message));
    }
    service.settings.accounts.addresses.check_address(field, address).map(|()| address.to_owned())
}
