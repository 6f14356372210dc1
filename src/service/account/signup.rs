//! Self-registration.

use serde::Deserialize;
use serde_json::Value;

use super::{
    profile::{self, check_username},
    recovery::{confirm_again, count_request, pad_to_password_check_time, refuse_if_explicit},
};
use crate::{
    backend::{
        identity::Verification,
        leases::{Lease, LockKey},
        tables::accounts::{self, Field, Unconfirmed},
    },
    model::{
        Code, Error, Result,
        caller::{Caller, Origin},
        id::UserId,
        json::{self, Object},
        locale::Locale,
        record::{EMAIL, GROUP, Record, USERNAME},
        secret::Secret,
    },
    service::{
        Service,
        access::{lookup, password_policy},
        core::mail_queue::{self, UserMail},
        users::{
            create::{self, NewUser, ProviderAccountOptions},
            unconfirmed::SignupTimeout,
        },
    },
};

#[derive(Deserialize)]
struct Request {
    email: String,
    password: Secret,
    username: Option<String>,
    locale: Option<Locale>,
}

impl Request {
    /// Leaves the profile's fields in `body`.
    fn take(service: &Service, body: &mut Object) -> Result<Self> {
        let own = [EMAIL, "password", USERNAME, profile::LOCALE].into_iter();
        let mut request: Self = json::typed(own.filter_map(|name| body.shift_remove_entry(name)).collect())?;
        request.email = lookup::validate_address(service, EMAIL, &request.email)?;
        request.username.take_if(|username| username.is_empty());
        request.username.as_deref().map_or(Ok(()), check_username)?;
        password_policy::check_strength(service, "password", &request.password)?;
        Ok(request)
    }
}

/// Creates an unconfirmed user and mails them a link. The request is validated before anyone is looked up, so the
/// answer does not tell who is a user.
pub async fn sign_up(service: &Service, mut fields: Object, origin: &Origin) -> Result<()> {
    let disabled = || Error::new(Code::SignupDisabled, "Sign-up is switched off");
    let group = service.settings.accounts.signup_group.as_ref().ok_or_else(disabled)?;
    let unusable = |why: &str| Error::internal(format!("MUSTER_SIGNUP_GROUP cannot be used: {why}"));
    let rules = service.catalog.rules(group).await.map_err(|error| unusable(&error.message))?;
    if rules.group.auth_user_creation_disabled {
        return Err(unusable("its users get no account"));
    }
    let request = Request::take(service, &mut fields)?;
    profile::check_self_service(&rules, &fields)?;
    fields.extend([(GROUP.into(), group.as_str().into()), (EMAIL.into(), request.email.as_str().into())]);
    fields.extend(request.username.as_deref().map(|username| (USERNAME.into(), Value::from(username))));
    let id = create::new_id(service).await?;
    create::draft(service, id.clone(), fields.clone(), None, &rules, origin.actor(), service.now())?;
    count_request(service, "signup", &request.email, origin).await?;

    // Two at once would otherwise both find the address free, and the second would not void the first's password.
    let work = async |lease: &Lease| {
        lease.take(LockKey::Signup(&request.email)).await?;
        if let Some(owner) = lookup::holder(service, &request.email, origin).await? {
            return address_taken(service, &request, &owner, origin).await;
        }
        if let Some(username) = &request.username
            && let Some(owner) = lookup::holder(service, username, origin).await?
        {
            refuse_if_explicit(service, Error::new(Code::DuplicateUsername, "Another user has this username"))?;
            pad_to_password_check_time(service, Some(&request.password)).await?;
            let mail = UserMail::UsernameTaken { address: request.email.clone(), locale: request.locale.clone() };
            return mail_queue::enqueue_mail(service, owner.id(), mail, Vec::new()).await;
        }
        match create_unconfirmed(service, id, fields, &request, origin).await {
            Err(error) if error.code == Code::DuplicateUser => refuse_if_explicit(service, error),
            outcome => outcome,
        }
    };
    service.with_lease(work).await
}

async fn create_unconfirmed(
    service: &Service,
    id: UserId,
    fields: Object,
    request: &Request,
    origin: &Origin,
) -> Result<()> {
    let along_with = vec![
        accounts::set(&id, Field::Unconfirmed(Some(Unconfirmed::Signup))),
        accounts::set(&id, Field::Locale(request.locale.as_ref())),
        SignupTimeout::schedule_statement(service, &id)?,
        mail_queue::enqueue_mail_statement(service, &id, UserMail::Confirm { address: request.email.clone() })?,
    ];
    let provider_account = Some(ProviderAccountOptions {
        password: Some(request.password.clone()),
        verification: Verification::ByMuster,
        ..ProviderAccountOptions::default()
    });
    let caller = Caller::oneself(&id, origin.of(&id));
    create::create_as(service, &caller, id, NewUser { fields, provider_account }, along_with).await.map(drop)
}

async fn address_taken(service: &Service, request: &Request, owner: &Record, origin: &Origin) -> Result<()> {
    refuse_if_explicit(service, Error::new(Code::DuplicateEmail, "Another user has this email"))?;
    let unconfirmed = accounts::state(&service.db, owner.id()).await?.unconfirmed;
    if let Some(unconfirmed) = unconfirmed
        && lookup::is_primary(owner, &request.email)
    {
        return confirm_again(service, owner, unconfirmed, Some(&request.password), origin).await;
    }
    pad_to_password_check_time(service, Some(&request.password)).await?;
    mail_queue::enqueue_mail(
        service,
        owner.id(),
        UserMail::AlreadyRegistered { address: request.email.clone() },
        Vec::new(),
    )
    .await
}
