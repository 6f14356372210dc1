//! Finds, links or creates the user behind an OpenID provider's claims, and applies the mapping rules.

use serde_json::{Value, json};

use crate::{
    backend::{
        identity::sso::sso_failed,
        leases::{Lease, LockKey},
        tables::{
            accounts::{self, Field, Unconfirmed},
            sso_links,
        },
    },
    config::sso::{Rule, SsoProvider},
    model::{
        Code, Error, Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        id::UserId,
        json::{self, Object},
        locale::Locale,
        patch::Patch,
        query::Selection,
        record::{EMAIL, GROUP, ROLES, Record},
        state::State,
    },
    service::{
        Service,
        access::lookup,
        users::{
            create::{self, NewUser, ProviderAccountOptions},
            register, remove,
            unconfirmed::confirm_email_statements,
            update,
        },
    },
};

const MAX_SUBJECT_BYTES: usize = 255;
const PROFILE_CLAIMS: [(&str, &str); 3] =
    [("name", "name"), ("given_name", "givenName"), ("family_name", "familyName")];

struct SignIn<'a> {
    service: &'a Service,
    provider: &'a SsoProvider,
    claims: &'a Object,
    subject: &'a str,
    /// The rules that match, in order.
    matched: Vec<&'a Rule>,
    caller: Caller,
}

/// Finds, links or creates the user whom a provider's claims describe.
pub(in crate::service) async fn resolve(
    service: &Service,
    provider: &SsoProvider,
    claims: &Object,
    origin: &Origin,
) -> Result<Record> {
    json::sanitize(&mut Value::Object(claims.clone()), "The provider's answer")?;
    let subject = claims.get("sub").and_then(Value::as_str).filter(|sub| (1..=MAX_SUBJECT_BYTES).contains(&sub.len()));
    let subject = subject.ok_or_else(|| sso_failed("the provider names no usable subject"))?;
    let origin = Origin { actor: Some(format!("sso:{}", provider.name)), ..origin.clone() };
    let matched = provider.rules.iter().filter(|rule| rule.matches(claims)).collect();
    let sign_in = SignIn { service, provider, claims, subject, matched, caller: Caller { origin, ..Caller::system() } };
    let work = async |lease: &Lease| {
        lease.take(LockKey::SsoSubject { issuer: &provider.issuer, subject }).await?;
        let linked = match sso_links::user(&service.db, &provider.issuer, subject).await? {
            Some(id) => service.store.read(&id, &sign_in.caller.origin).await?,
            None => None,
        };
        match linked {
            Some(user) => sign_in.bring_up_to_date(user).await,
            None => sign_in.first_time().await,
        }
    };
    service.with_lease(work).await
}

fn link_refused(why: &str) -> Error {
    Error::new(Code::SsoLinkRefused, format!("A user with this address exists, and {why}"))
}

impl SignIn<'_> {
    fn text(&self, claim: &str) -> Option<&str> {
        self.claims.get(claim)?.as_str().filter(|text| !text.is_empty())
    }

    fn group(&self) -> Option<&String> {
        self.matched.iter().find_map(|rule| rule.group.as_ref())
    }

    /// Roles that any rule names follow the claims. Others are left as they are.
    fn roles<'a>(&'a self, mut roles: Vec<&'a str>) -> Vec<&'a str> {
        let granted: Vec<&str> = self.matched.iter().flat_map(|rule| &rule.roles).map(String::as_str).collect();
        let is_mapped = |role: &str| self.provider.rules.iter().flat_map(|rule| &rule.roles).any(|named| named == role);
        roles.retain(|role| granted.contains(role) || !is_mapped(role));
        for role in granted {
            if !roles.contains(&role) {
                roles.push(role);
            }
        }
        roles
    }

    async fn read(&self, id: &UserId) -> Result<Record> {
        self.service.store.read(id, &self.caller.origin).await?.ok_or_else(Error::user_not_found)
    }

    /// An unverified address is not even stored: its real owner could later find a stranger linked to their account.
    async fn first_time(&self) -> Result<Record> {
        let service = self.service;
        let is_verified =
            self.claims.get("email_verified").map_or(self.provider.trust_email, |said| said == true || said == "true");
        let email = match self.text(EMAIL) {
            Some(email) if is_verified => email,
            _ => return Err(Error::new(Code::SsoEmailUnverified, "The provider gives no verified email address")),
        };
        let email = lookup::validate_address(service, EMAIL, email)?;
        let Some(user) = lookup::holder(service, &email, &self.caller.origin).await? else {
            return self.create(email).await;
        };
        let access_state = accounts::access_state(&service.db, user.id(), None).await?;
        if !lookup::is_primary(&user, &email) {
            return Err(link_refused("it is not their primary address"));
        }
        if access_state.role.is_some() {
            return Err(link_refused("an operator is never linked by address"));
        }
        let mut statements = sso_links::link(&self.provider.issuer, self.subject, user.id());
        match access_state.account.unconfirmed {
            // Anyone may have made it, and would know its password.
            Some(Unconfirmed::Signup) => {
                remove::delete_unconfirmed(service, user.id()).await?;
                return self.create(email).await;
            }
            Some(unconfirmed) => {
                statements.extend(confirm_email_statements(service, &user, unconfirmed, &self.caller.origin))
            }
            None => {}
        }
        if access_state.account.unconfirmed == Some(Unconfirmed::Invitation) {
            statements.push(accounts::set(user.id(), Field::MustChangePassword(false)));
        }
        let event = Event::new(Action::UserSsoLinked, user.id(), &self.caller.origin);
        service.db.write(service.with_event(statements, &event)).await?;
        self.bring_up_to_date(user).await
    }

    async fn create(&self, email: String) -> Result<Record> {
        let service = self.service;
        let no_group = || Error::new(Code::SsoNoGroup, "No rule gives this user a group");
        let group = self.group().or(self.provider.default_group.as_ref()).ok_or_else(no_group)?;
        let rules = service.catalog.rules(group).await?;
        let mut fields = Object::from_iter([(GROUP.into(), group.as_str().into()), (EMAIL.into(), email.into())]);
        let declared = |field: &str| rules.schema.as_ref().is_ok_and(|schema| schema.fields.get(field).is_some());
        for (claim, field) in PROFILE_CLAIMS.into_iter().filter(|(_, field)| declared(field)) {
            fields.extend(self.text(claim).map(|text| (field.into(), text.into())));
        }
        let roles = self.roles(Vec::new());
        fields.extend((!roles.is_empty()).then(|| (ROLES.into(), roles.into())));
        let id = create::new_id(service).await?;
        let locale = self.text("locale").and_then(Locale::parse);
        let mut along_with = sso_links::link(&self.provider.issuer, self.subject, &id);
        along_with.push(accounts::set(&id, Field::Locale(locale.as_ref())));
        let user = NewUser { fields, provider_account: Some(ProviderAccountOptions::default()) };
        self.read(&create::create_as(service, &self.caller, id, user, along_with).await?).await
    }

    async fn bring_up_to_date(&self, user: Record) -> Result<Record> {
        let service = self.service;
        let id = user.id();
        if user.state() != State::Public || user.denial(service.now()).is_some() {
            return Ok(user);
        }
        let mut changes = Object::new();
        let roles = self.roles(user.roles());
        // Whoever no longer has the claim that put them in a group leaves it.
        let was_mapped = self.provider.rules.iter().any(|rule| rule.group.as_deref() == Some(user.group()));
        let fallback = if was_mapped { self.provider.default_group.as_ref() } else { None };
        let group = self.group().or(fallback);
        changes.extend(group.filter(|group| *group != user.group()).map(|group| (GROUP.into(), group.as_str().into())));
        changes.extend((roles != user.roles()).then(|| (ROLES.into(), roles.into())));
        if !changes.is_empty() {
            let patch = Patch::parse(json!({ "$set": changes }))?;
            update::update(service, &self.caller, id, &Selection::everyone(), &patch).await?;
        }
        if user.auth_user_id().is_none() {
            register::register(service, &self.caller, id, &ProviderAccountOptions::default()).await?;
        }
        self.read(id).await
    }
}
