//! Gives an existing record its provider account.

use super::{
    create::{ProviderAccountOptions, binding, create_provider_account},
    visibility::changeable,
};
use crate::{
    model::{
        Code, Error, Result,
        action::Action,
        caller::Caller,
        event::Event,
        group::GroupRules,
        id::UserId,
        query::Selection,
        record::{AUTH_USER_ID, Record},
        state::State,
    },
    service::{
        Service,
        journal::{
            Goal, Made, Part, Write,
            marker::{self, Reservations},
        },
    },
};

/// Makes the provider account of a user whose creation postponed it, or was cut short with no journal left.
pub async fn register(service: &Service, caller: &Caller, id: &UserId, options: &ProviderAccountOptions) -> Result<()> {
    let refusal = match register_unlinked(service, caller, id, options).await {
        Err(error) if error.code == Code::AlreadyRegistered => error,
        outcome => return outcome,
    };
    match service.store.read(id, &caller.origin).await? {
        Some(record) if marker::unlink_if_never_made(service, &record, &caller.origin).await? => {
            register_unlinked(service, caller, id, options).await
        }
        _ => Err(refusal),
    }
}

async fn register_unlinked(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    options: &ProviderAccountOptions,
) -> Result<()> {
    let steps = async |write: &mut Write<'_>| {
        options.check(service)?;
        write.lock().await?;
        let living = Selection { states: vec![State::Public, State::Draft, State::Trash], ..Selection::everyone() };
        let record = changeable(write, caller, &living).await?;
        check_registrable(&record, &*service.catalog.rules(record.group()).await?)?;
        let marker = Reservations::read(service, std::slice::from_ref(id)).await?.marker(service, id);
        write.intent().made = Some(Made { marker: marker.clone(), profile: record.profile() });
        let parts = [Part::Record, Part::ProviderAccount].into_iter().chain(binding(service, &record));
        let event = Event::new(Action::UserRegistered, id, &caller.origin).changing(vec![AUTH_USER_ID.into()]);
        write.write_intent(Goal::Register, parts, event).await?;
        create_provider_account(write, caller, record, &marker, options).await.map(drop)
    };
    Write::run(service, id, &caller.origin, steps).await.map_err(|error| error.during("registering user"))
}

/// Refuses a user who has a provider account already, or whose group gets none.
pub fn check_registrable(record: &Record, rules: &GroupRules) -> Result<()> {
    if record.auth_user_id().is_some() {
        return Err(Error::new(Code::AlreadyRegistered, "The user already has an account at the identity provider"));
    }
    if rules.group.auth_user_creation_disabled {
        let message = format!("Users of the group {} get no account: it has authUserCreationDisabled", record.group());
        return Err(Error::new(Code::AuthUserCreationDisabled, message));
    }
    Ok(())
}
