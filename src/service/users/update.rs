//! Patches a user, and carries the change to the provider, the bindings and the timer.

use std::{collections::BTreeSet, sync::Arc};

use super::{retry::retry_when_stale, visibility::changeable};
use crate::{
    backend::{db::Statement, identity::ProfileUpdate, rond::RoleChange, tables::addresses},
    model::{
        Result,
        action::Action,
        caller::{Caller, Origin},
        event::Event,
        fields::Fields,
        filter::Filter,
        group::GroupRules,
        id::UserId,
        json::Object,
        patch::Patch,
        path::Path,
        query::Selection,
        record::{BLOCKED, Change, EMAIL, Record, USERNAME},
    },
    service::{
        Service,
        access::{
            last_root,
            lookup::{is_primary, refuse_taken_secondary_addresses},
        },
        journal::{ChangeDigest, Goal, Part, Write},
    },
};

/// Patches a user, and returns them as changed, as far as the caller may read them.
pub async fn update(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
    patch: &Patch,
) -> Result<Object> {
    update_along_with(service, caller, id, selection, patch, &[]).await
}

/// Patches a user like `update`. `along_with` commits only if the whole change succeeds.
pub async fn update_along_with(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
    patch: &Patch,
    along_with: &[Statement],
) -> Result<Object> {
    caller.acl.check_writable(patch.paths().map(Path::as_str))?;
    let attempt = || async {
        let steps = async |write: &mut Write<'_>| {
            write.on_success = along_with.to_vec();
            write.lock().await?;
            let before = changeable(write, caller, selection).await?;
            let change = validate(service, &before, patch, selection).await?;
            if change.after.expiration() != before.expiration() {
                caller.refuse_oneself(id, "expiration date")?;
            }
            if change.after.text(EMAIL) != before.text(EMAIL) {
                caller.refuse_own_email(id)?;
            }
            // An address that has been the primary must not live on as a secondary one.
            let old = before.text(EMAIL).filter(|old| !is_primary(&change.after, old));
            write.on_success.extend(old.map(|old| addresses::remove(id, old)));
            apply_change(write, &caller.origin, &before, change, None).await
        };
        Write::run(service, id, &caller.origin, steps).await
    };
    let mut user = retry_when_stale(attempt).await.map_err(|error| error.during("updating user"))?.into_fields();
    caller.acl.hide_unreadable(&mut user);
    Ok(user)
}

/// Works out the change that a patch makes, and refuses it unless the group's rules allow it.
pub async fn validate(service: &Service, before: &Record, patch: &Patch, selection: &Selection) -> Result<Change> {
    let now = service.now();
    let new_group = patch.group().filter(|group| *group != before.group());
    let rules = match new_group {
        Some(group) => service.catalog.rules(group).await?,
        None => current_rules(service, before, patch).await?,
    };
    let filter = if patch.is_positional() { selection.filter(&rules.fields)? } else { Filter::All(Vec::new()) };
    let change = patch.apply(before, &rules.fields, &filter, now)?;
    match new_group {
        Some(_) => rules.validate(change.after.fields())?,
        None => rules.validate_change(before.fields(), change.after.fields())?,
    }
    service.settings.accounts.addresses.check_record(Some(before), &change.after)?;
    refuse_taken_secondary_addresses(service, Some(before), &change.after).await?;
    // An expiry that no timer has acted on yet still counts: a later date does not by itself unblock.
    let expired = change.after.is_expired(now) || (before.is_expired(now) && !change.writes(BLOCKED));
    Ok(if expired && !change.after.is_blocked() { change.with(BLOCKED, Some(true.into())) } else { change })
}

/// A user whose group is gone can still be edited, and nothing about groups ever stands in the way of a block.
async fn current_rules(service: &Service, user: &Record, patch: &Patch) -> Result<Arc<GroupRules>> {
    let catalog = &service.catalog;
    let only_blocks = patch.paths().all(|path| path.as_str() == BLOCKED);
    match catalog.rules(user.group()).await {
        Ok(rules) if rules.schema.is_ok() || !only_blocks => Ok(rules),
        _ if only_blocks => Ok(catalog.rules_without_schema(Fields::standard())),
        Err(error) if !error.is_refusal() => Err(error),
        _ => Ok(catalog.rules_without_schema(catalog.groups().await?.fields.clone())),
    }
}

fn role_set(record: &Record) -> BTreeSet<&str> {
    record.roles().into_iter().collect()
}

const PROFILE_PARTS: [Part; 3] = [Part::Email, Part::Username, Part::Attributes];

/// Lists the projections that a change affects.
pub fn affected_parts(service: &Service, before: &Record, change: &Change) -> Vec<Part> {
    let after = &change.after;
    let on_account = [
        (Part::Email, before.text(EMAIL) != after.text(EMAIL)),
        (Part::Username, before.text(USERNAME) != after.text(USERNAME)),
        (Part::Attributes, service.identity.attributes(before) != service.identity.attributes(after)),
        (Part::Roles, service.rond.is_some() && role_set(before) != role_set(after) && !service.is_erased(before)),
        // Only a patch that names `blocked` asks for it, so no other lifts a block placed at the provider.
        (Part::Access, change.writes(BLOCKED) && (after.is_blocked() || after.denial(service.now()).is_none())),
    ];
    let on_account = on_account.into_iter().filter(|(_, reached)| *reached && before.auth_user_id().is_some());
    on_account.map(|(part, _)| part).chain((before.expiration() != after.expiration()).then_some(Part::Timer)).collect()
}

/// Returns the audit event for a change of a record.
pub fn update_event(before: &Record, change: &Change, origin: &Origin) -> Event {
    let action = match (before.is_blocked(), change.after.is_blocked()) {
        (false, true) => Action::UserBlocked,
        (true, false) => Action::UserUnblocked,
        _ => Action::UserUpdated,
    };
    Event::new(action, before.id(), origin).changing(change.changed_fields(before))
}

/// Writes a change to the record and its projections. Access is taken away before the store's write, and granted after
/// it. `action` renames the event.
pub(super) async fn apply_change(
    write: &mut Write<'_>,
    origin: &Origin,
    before: &Record,
    change: Change,
    action: Option<Action>,
) -> Result<Record> {
    let service = write.service;
    let after = &change.after;
    let blocks = change.writes(BLOCKED) && after.is_blocked();
    let will_expire = after.expiration().is_some() && after.expiration() != before.expiration();
    if (blocks || will_expire) && !before.is_expired(service.now()) {
        last_root::require_another_root(service, write.lease, before.id()).await?;
    }
    let mut event = update_event(before, &change, origin);
    event.action = action.unwrap_or(event.action);
    write.intent().change_digest = Some(ChangeDigest::of(after, &change.paths));
    let parts = affected_parts(service, before, &change).into_iter().chain([Part::Record]);
    write.write_intent(if blocks { Goal::Block } else { Goal::Update }, parts, event).await?;

    let had = role_set(before);
    let (kept_roles, added_roles): (Vec<_>, Vec<_>) = role_set(after).into_iter().partition(|role| had.contains(role));
    if let Some(auth_user_id) = before.auth_user_id() {
        if blocks {
            write.block_provider_account().await?;
            write.done([Part::Access]);
        } else if write.plans(Part::Access) {
            end_sessions_if_denied(service, before, origin).await?;
        }
        for part in PROFILE_PARTS.into_iter().filter(|part| write.plans(*part)).collect::<Vec<_>>() {
            let update = ProfileUpdate {
                profile: &service.identity.profile(after),
                email: part == Part::Email,
                username: part == Part::Username,
                attributes: part == Part::Attributes,
            };
            write.step(part, service.identity.update_profile(auth_user_id, update, origin)).await?;
        }
        if let Some(rond) = &service.rond
            && write.plans(Part::Roles)
            && kept_roles.len() < had.len()
        {
            let roles = RoleChange { wanted: kept_roles, former: before.roles() };
            write.step(Part::Roles, rond.set_roles(auth_user_id, &roles, origin)).await?;
        }
    }
    let record = write.commit(service.store.update(before, &change, origin)).await?;
    write.done(PROFILE_PARTS);
    if write.plans(Part::Roles)
        && let (Some(rond), Some(auth_user_id)) = (&service.rond, record.auth_user_id())
    {
        write.step(Part::Roles, rond.grant(auth_user_id, &added_roles, origin)).await?;
        write.done([Part::Roles]);
    }
    write.converge(record).await
}

/// Ends the sessions of a user who is about to get access back. Whoever took it away may not have, and old sessions
/// must not revive.
pub(super) async fn end_sessions_if_denied(service: &Service, user: &Record, origin: &Origin) -> Result<()> {
    match user.auth_user_id() {
        Some(auth_user_id) if user.denial(service.now()).is_some() => {
            service.identity.end_sessions(auth_user_id, origin).await
        }
        _ => Ok(()),
    }
}
