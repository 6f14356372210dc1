//! Guests, and those who follow a share link. They are not users: their tokens name no session, so the gate
//! refuses them, and only `/userinfo` and `/logout` know them.

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    backend::{
        identity::{Credential, Provider, Tokens},
        tables::{
            accounts::{self, TokenMark},
            shares::{self, Share, ShareTerms},
            throttles::Throttle,
        },
    },
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        id,
        json::Object,
        record::{EMAIL, login_key},
        secret::Secret,
        time::{HOUR, Time},
    },
    service::{
        Service,
        access::{lookup, permissions::permissions_of},
        core::{links, throttle::client_ip_key},
    },
};

const VISITS_PER_HOUR: i64 = 600;
const MAX_ROLES: usize = 20;
const MAX_ROLE_BYTES: usize = 64;
const MAX_RESOURCE_BYTES: usize = 500;

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Kind {
    Guest,
    Share,
}

/// A share's address is left out: a token with an `email` would pass for that user at a careless service.
#[derive(Serialize, Deserialize)]
struct Claims {
    iss: String,
    sub: String,
    jti: String,
    iat: i64,
    exp: i64,
    visitor: Kind,
    roles: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    resource: Option<String>,
}

/// Says whether the caller's IP address is one that guests may come from.
pub(in crate::service) fn may_be_guest(service: &Service, origin: &Origin) -> bool {
    let networks = &service.settings.accounts.guest_networks;
    origin.client_address.is_some_and(|address| networks.iter().any(|network| network.contains(&address)))
}

async fn count_visit(service: &Service, origin: &Origin) -> Result<()> {
    let throttle = Throttle::new(&format!("visits from {}", client_ip_key(origin)), VISITS_PER_HOUR, HOUR);
    service.count_attempt(&[throttle], Code::TooManyAttempts, "Too many guest and share logins; try again later").await
}

async fn issue(service: &Service, share: Option<Share>, origin: &Origin) -> Result<Tokens> {
    let builtin = service.identity.local()?;
    let now = service.now();
    let jti = id::mint(now);
    let usual_end = now + builtin.settings.access_token_ttl;
    let end = share.as_ref().and_then(|share| share.terms.valid_until).map_or(usual_end, |end| end.min(usual_end));
    let (visitor, sub, event, roles, resource) = match share {
        Some(Share { id, terms, .. }) => (
            Kind::Share,
            format!("share|{id}"),
            Event::new(Action::ShareOpened, id, origin),
            terms.roles,
            Some(terms.resource),
        ),
        None => {
            let roles = service.settings.accounts.guest_roles.clone();
            (Kind::Guest, format!("guest|{jti}"), Event::new(Action::GuestLoggedIn, &jti, origin), roles, None)
        }
    };
    let iss = builtin.issuer.clone();
    let iat = now.seconds();
    let exp = end.seconds();
    let access = builtin.keys.sign(&Claims { iss, sub, jti, iat, exp, visitor, roles, resource }, now).await?;
    service.db.write_deferred(service.event_statements(&event)).await?;
    Ok(Tokens { access, refresh: None, id: None, expires_at: Time::from_seconds(exp) })
}

/// Issues a guest's token.
pub async fn log_in_guest(service: &Service, origin: &Origin) -> Result<Tokens> {
    service.identity.local()?;
    if !may_be_guest(service, origin) {
        return Err(Error::new(Code::GuestsNotAllowed, "Guests are not allowed from this IP address"));
    }
    count_visit(service, origin).await?;
    issue(service, None, origin).await
}

fn check_open(share: &Share, now: Time) -> Result<()> {
    if share.revoked_at.is_some() {
        Err(Error::new(Code::ShareRevoked, "This share has been revoked"))
    } else if share.terms.valid_from.is_some_and(|start| now < start) {
        Err(Error::new(Code::ShareTooEarly, "This share is not valid yet"))
    } else if share.terms.valid_until.is_some_and(|end| end <= now) {
        Err(Error::new(Code::ShareTooLate, "This share is no longer valid"))
    } else {
        Ok(())
    }
}

fn unknown_share() -> Error {
    Error::new(Code::ShareInvalid, "This share link is not valid, or is for another address")
}

/// Finds the share behind a link, and fails unless it is open now.
pub async fn inspect_share(service: &Service, token: &Secret) -> Result<Share> {
    service.identity.local()?;
    let share = shares::find(&service.db, token).await?.ok_or_else(unknown_share)?;
    check_open(&share, service.now()).map(|()| share)
}

/// Issues a token for a share link.
pub async fn open_share(service: &Service, token: &Secret, email: Option<&str>, origin: &Origin) -> Result<Tokens> {
    let share = inspect_share(service, token).await?;
    count_visit(service, origin).await?;
    if share
        .terms
        .email
        .as_ref()
        .is_some_and(|tied| email.is_none_or(|given| login_key(given.trim()) != login_key(tied)))
    {
        return Err(unknown_share());
    }
    issue(service, Some(share), origin).await
}

fn check_terms(terms: &ShareTerms, now: Time) -> Result<()> {
    let fits = |text: &String, limit| (1..=limit).contains(&text.len()) && !text.contains(char::is_control);
    let (field, message) = if !fits(&terms.resource, MAX_RESOURCE_BYTES) {
        ("resource", format!("must be one line of 1 to {MAX_RESOURCE_BYTES} bytes"))
    } else if !(1..=MAX_ROLES).contains(&terms.roles.len())
        || !terms.roles.iter().all(|role| fits(role, MAX_ROLE_BYTES))
    {
        ("roles", format!("must list 1 to {MAX_ROLES} roles of 1 to {MAX_ROLE_BYTES} bytes"))
    } else if terms.valid_until.is_some_and(|end| end <= terms.valid_from.unwrap_or(now).max(now)) {
        ("validUntil", "must be in the future, and after validFrom".into())
    } else {
        return Ok(());
    };
    Err(Error::field(Code::InvalidBody, field, message))
}

/// Creates a share. Returns it with its token and its link, which are shown this once.
pub async fn create_share(
    service: &Service,
    caller: &Caller,
    mut terms: ShareTerms,
) -> Result<(Share, Secret, Secret)> {
    service.identity.local()?;
    check_terms(&terms, service.now())?;
    terms.email = terms.email.map(|email| lookup::validate_address(service, EMAIL, &email)).transpose()?;
    let share = Share { id: id::mint(service.now()), terms, created_at: service.now(), revoked_at: None };
    let token = Secret::random("");
    let link = links::url(service, service.settings.accounts.links.share_url.as_ref(), "/shares/open", &token)?;
    let event = Event::new(Action::ShareCreated, &share.id, &caller.origin);
    service.db.write(service.with_event(vec![shares::insert(&share, &token)?], &event)).await?;
    Ok((share, token, link))
}

/// Lists the shares, newest first.
pub async fn list_shares(service: &Service, limit: u32, skip: u32) -> Result<Vec<Share>> {
    service.identity.local()?;
    shares::list(&service.db, limit, skip).await
}

/// Revokes a share, and with it the tokens that it gave.
pub async fn revoke_share(service: &Service, caller: &Caller, id: &str) -> Result<()> {
    service.identity.local()?;
    let event = Event::new(Action::ShareRevoked, id, &caller.origin);
    Ok(service.db.write(service.with_event(vec![shares::revoke(id, service.now())], &event)).await?)
}

async fn verify_token(service: &Service, credential: &Credential) -> Result<Claims> {
    let Provider::Local(builtin) = &service.identity else { return Err(Error::invalid_token()) };
    let now = service.now();
    let (claims, trusted_until): (Claims, _) = builtin.keys.verify(credential.secret(), now).await?;
    let is_welcome = match claims.visitor {
        Kind::Guest => !service.settings.accounts.guest_networks.is_empty(),
        Kind::Share => {
            let share = shares::get(&service.db, claims.sub.trim_start_matches("share|")).await?;
            share.is_some_and(|share| check_open(&share, now).is_ok())
        }
    };
    let is_fresh = now.seconds() < claims.exp && trusted_until.is_none_or(|until| now < until);
    match is_welcome && is_fresh && !accounts::is_logged_out(&service.db, &claims.jti).await? {
        true => Ok(claims),
        false => Err(Error::invalid_token()),
    }
}

/// Describes a guest or a share's visitor.
pub(in crate::service) async fn userinfo(service: &Service, credential: &Credential) -> Result<Object> {
    let Claims { sub, visitor, roles, resource, .. } = verify_token(service, credential).await?;
    let permissions = match service.catalog.directory.has_roles() {
        true => permissions_of(service, roles.iter().map(String::as_str).collect()).await?,
        false => Vec::new(),
    };
    let info = [
        ("sub", json!(sub)),
        ("visitor", json!(visitor)),
        ("roles", json!(roles)),
        ("permissions", json!(permissions)),
    ];
    let info = info.into_iter().chain(resource.map(|resource| ("resource", resource.into())));
    Ok(info.map(|(name, value)| (name.to_owned(), value)).collect())
}

/// Ends the token of a guest or a share's visitor.
pub(in crate::service) async fn logout(service: &Service, credential: &Credential, origin: &Origin) -> Result<()> {
    let Claims { jti, exp, sub, .. } = verify_token(service, credential).await?;
    let mark = accounts::mark_token(&jti, TokenMark::LoggedOut, Time::from_seconds(exp));
    let event = Event::new(Action::VisitorLoggedOut, sub.rsplit('|').next().unwrap_or_default(), origin);
    Ok(service.db.write(service.with_event(vec![mark], &event)).await?)
}
