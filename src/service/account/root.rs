//! The three ways to get a root: the settings, the setup link, and the command line.

use serde_json::json;

use super::operator_view;
use crate::{
    backend::{
        db::Statement,
        identity::Verification,
        leases::{Lease, LockKey},
        tables::{
            accounts::{self, Field},
            links::{Purpose, spend_all},
            second_factors,
        },
    },
    config::{server::Access, source::fault},
    model::{
        Code, Error, Result,
        caller::{Caller, OperatorRole},
        id::UserId,
        json::Object,
        patch::Patch,
        query::Selection,
        record::{EMAIL, EXPIRATION, GROUP, Record},
        secret::Secret,
        state::State,
    },
    service::{
        Service,
        access::{last_root, lookup},
        core::links::{self, Kind},
        users::{
            account_patch::AccountPatch,
            create::{self, NewUser, ProviderAccountOptions},
            register,
            state::{self, Route},
            update,
        },
    },
};

/// Makes the first root from the settings at start-up. Returns a setup link if there is no root and no such setting.
pub async fn ensure(service: &Service) -> Result<Option<Secret>> {
    if !last_root::roots(service).await?.is_empty() {
        return Ok(None);
    }
    match &service.settings.users.root_login {
        Some((email, password)) => {
            match create_first(service, email, password, |id| accounts::set(id, Field::FromSettings)).await {
                Err(error) if error.code != Code::AlreadySetUp => Err(explain_failed_start(&error)),
                _ => Ok(None),
            }
        }
        None if service.settings.server.access == Access::Platform => Ok(None),
        None => links::issue(service, Kind::FirstRoot, "", "", Vec::new()).await.map(Some),
    }
}

/// Returns a warning while the only root is the one from the settings, whose first password their readers know.
pub async fn warning(service: &Service) -> Result<Option<String>> {
    let advice = "The root from MUSTER_ROOT_EMAIL is the only root. Give a person's own account the operator role \
                  root, and use that from then on";
    Ok(accounts::only_root_is_from_settings(&service.db).await?.then(|| advice.into()))
}

fn explain_failed_start(error: &Error) -> Error {
    match error.code {
        Code::WeakPassword => fault("MUSTER_ROOT_PASSWORD", format!("is refused: {error}")),
        Code::UnknownGroup | Code::AuthUserCreationDisabled => {
            fault("MUSTER_ROOT_GROUP", format!("cannot be used: {error}"))
        }
        Code::DuplicateUser => {
            fault("MUSTER_ROOT_EMAIL", "belongs to an existing user: run `muster grant-root` for them instead")
        }
        _ => fault("MUSTER_ROOT_EMAIL", format!("could not be made the first root: {error}")),
    }
}

/// Checks that a setup link can still be used.
pub async fn check_setup_link(service: &Service, token: &Secret) -> Result<()> {
    links::usable(service, token, Purpose::FirstRoot).await?;
    check_no_root(service).await
}

async fn check_no_root(service: &Service) -> Result<()> {
    match last_root::roots(service).await?.is_empty() {
        true => Ok(()),
        false => Err(Error::new(Code::AlreadySetUp, "Muster already has a root")),
    }
}

/// Creates the first root through the setup link.
pub async fn set_up(service: &Service, token: &Secret, email: &str, password: &Secret) -> Result<UserId> {
    links::usable(service, token, Purpose::FirstRoot).await?;
    create_first(service, email, password, |_| spend_all("", Purpose::FirstRoot, service.now())).await
}

async fn create_first(
    service: &Service,
    email: &str,
    password: &Secret,
    also: impl FnOnce(&UserId) -> Statement,
) -> Result<UserId> {
    let work = async |lease: &Lease| {
        lease.take(LockKey::FirstRoot).await?;
        check_no_root(service).await?;
        create_root(service, email, Some(password), |id| Some(also(id))).await
    };
    service.with_lease(work).await
}

async fn create_root(
    service: &Service,
    email: &str,
    password: Option<&Secret>,
    also: impl FnOnce(&UserId) -> Option<Statement>,
) -> Result<UserId> {
    service.require_lasting_storage()?;
    let group = &service.settings.users.root_group;
    if service.catalog.rules(group).await?.group.auth_user_creation_disabled {
        return Err(Error::new(Code::AuthUserCreationDisabled, format!("Users of the group {group} get no account")));
    }
    let id = create::new_id(service).await?;
    let fields = Object::from_iter([(GROUP.into(), group.as_str().into()), (EMAIL.into(), email.trim().into())]);
    let provider_account = Some(ProviderAccountOptions {
        password: password.cloned(),
        verification: Verification::Waived,
        ..ProviderAccountOptions::default()
    });
    let along_with = [accounts::set_role(&id, Some(OperatorRole::Root))].into_iter().chain(also(&id)).collect();
    create::create_as(service, &Caller::system(), id, NewUser { fields, provider_account }, along_with).await
}

/// Makes the user with this email a root who can log in, creating them if need be, and returns a link to set their
/// password. It is the way back in for whoever holds the database.
pub async fn grant(service: &Service, email: &str) -> Result<Secret> {
    service.settings.server.public_url()?;
    let caller = &Caller::system();
    let id = match lookup::search(service, &[EMAIL], email.trim(), &caller.origin).await?.as_slice() {
        [] => create_root(service, email, None, |_| None).await?,
        [user] => {
            let unhindered = AccountPatch {
                operator_role: Some(Some(OperatorRole::Root)),
                login_valid_from: Some(None),
                suspended: Some(None),
                locked_until: Some(()),
                ..AccountPatch::default()
            };
            operator_view::change(service, caller, user.id(), &unhindered).await?;
            service.db.write(vec![second_factors::remove(user.id())]).await?;
            restore(service, caller, user).await?;
            user.id().clone()
        }
        _ => return Err(Error::new(Code::AmbiguousEmail, "Several users have this email")),
    };
    links::issue(service, Kind::SetPassword, id.as_str(), email.trim(), Vec::new()).await
}

async fn restore(service: &Service, caller: &Caller, user: &Record) -> Result<()> {
    let anywhere = &Selection::everyone();
    if user.expiration().is_some() {
        update::update(service, caller, user.id(), anywhere, &Patch::parse(json!({ "$unset": { EXPIRATION: true } }))?)
            .await?;
    }
    state::move_to(service, caller, user.id(), anywhere, State::Public, Route::Any).await?;
    match user.auth_user_id() {
        Some(_) => Ok(()),
        None => register::register(service, caller, user.id(), &ProviderAccountOptions::default()).await,
    }
}
