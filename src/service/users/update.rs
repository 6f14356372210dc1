//! Patches a user, and carries the change to the provider, the bindings and the timer.

use std::{collections::BTreeSet, sync::Arc};

use super::{retry::retrying_when_stale, visibility::changeable};
use crate::{
    backend::{db::Statement, identity::ProfileUpdate, tables::addresses},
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
            lookup::{is_primary, refuse_others_addresses},
        },
        journal::{Goal, Part, Proof, Write},
    },
};

/// Gives the user as changed, as far as the caller may read it.
pub async fn update(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: &Selection,
    patch: &Patch,
) -> Result<Object> {
    update_along_with(service, caller, id, selection, patch, &[]).await
}

/// `along_with` commits only if the whole change succeeds.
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
            let change = judge(service, &before, patch, selection).await?;
            if change.after.expiration() != before.expiration() {
                caller.refuse_oneself(id, "expiration date")?;
            }
            if change.after.text(EMAIL) != before.text(EMAIL) {
                caller.refuse_own_email(id)?;
            }
            // An address that has been the primary must not live on as a further one.
            let old = before.text(EMAIL).filter(|old| !is_primary(&change.after, old));
            write.on_success.extend(old.map(|old| addresses::remove(id, old)));
            carry_out(write, &caller.origin, &before, change, None).await
        };
        Write::run(service, id, &caller.origin, steps).await
    };
    let mut user = retrying_when_stale(attempt).await.map_err(|error| error.during("updating user"))?.into_fields();
    caller.acl.hide_unreadable(&mut user);
    Ok(user)
}

/// The change that a patch makes, if the group's rules allow it.
pub async fn judge(service: &Service, before: &Record, patch: &Patch, selection: &Selection) -> Result<Change> {
    let (now, new_group) = (service.now(), patch.group().filter(|group| *group != before.group()));
    let rules = match new_group {
        Some(group) => service.catalog.rules(group).await?,
        None => present_rules(service, before, patch).await?,
    };
    let filter = if patch.is_positional() { selection.filter(&rules.fields)? } else { Filter::All(Vec::new()) };
    let change = patch.apply(before, &rules.fields, &filter, now)?;
    match new_group {
        Some(_) => rules.judge(change.after.fields())?,
        None => rules.judge_change(before.fields(), change.after.fields())?,
    }
    service.settings.accounts.addresses.check_record(Some(before), &change.after)?;
    refuse_others_addresses(service, Some(before), &change.after).await?;
    // An expiry that no timer has acted on yet still counts: a later date does not by itself unblock.
    let expired = change.after.is_expired(now) || (before.is_expired(now) && !change.writes(BLOCKED));
    Ok(if expired && !change.after.is_blocked() { change.with(BLOCKED, Some(true.into())) } else { change })
}

/// A user whose group is gone can still be edited, and nothing about groups ever stands in the way of a block.
async fn present_rules(service: &Service, user: &Record, patch: &Patch) -> Result<Arc<GroupRules>> {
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

/// The projections that a change reaches.
pub fn reach(service: &Service, before: &Record, change: &Change) -> Vec<Part> {
    let after = &change.after;
    let on_account = [
        (Part::Email, before.text(EMAIL) != after.text(EMAIL)),
        (Part::Username, before.text(USERNAME) != after.text(USERNAME)),
        (Part::Roles, service.rond.is_some() && role_set(before) != role_set(after)),
        // Only a patch that names `blocked` asks for it, so no other lifts a block placed at the provider.
        (Part::Access, change.writes(BLOCKED) && (after.is_blocked() || after.denial(service.now()).is_none())),
    ];
    let on_account = on_account.into_iter().filter(|(_, reached)| *reached && before.account().is_some());
    on_account.map(|(part, _)| part).chain((before.expiration() != after.expiration()).then_some(Part::Timer)).collect()
}

pub fn update_event(before: &Record, change: &Change, origin: &Origin) -> Event {
    let action = match (before.is_blocked(), change.after.is_blocked()) {
        (false, true) => Action::UserBlocked,
        (true, false) => Action::UserUnblocked,
        _ => Action::UserUpdated,
    };
    Event::new(action, before.id(), origin).changing(change.changed_fields(before))
}

/// Access is taken away before the store's write, and granted after it. `action` renames the event.
pub(super) async fn carry_out(
    write: &mut Write<'_>,
    origin: &Origin,
    before: &Record,
    change: Change,
    action: Option<Action>,
) -> Result<Record> {
    let (service, after) = (write.service, &change.after);
    let blocks = change.writes(BLOCKED) && after.is_blocked();
    let will_expire = after.expiration().is_some() && after.expiration() != before.expiration();
    if (blocks || will_expire) && !before.is_expired(service.now()) {
        last_root::keep_a_root(service, write.lease, before.id()).await?;
    }
    let mut event = update_event(before, &change, origin);
    event.action = action.unwrap_or(event.action);
    write.intent().proof = Some(Proof::of(after, &change.paths));
    let parts = reach(service, before, &change).into_iter().chain([Part::Record]);
    write.announce(if blocks { Goal::Block } else { Goal::Update }, parts, event).await?;

    let (mut roles_to_grant, had) = (after.roles(), role_set(before));
    if let Some(account) = before.account() {
        if blocks {
            write.shut_account().await?;
            write.done([Part::Access]);
        } else if write.plans(Part::Access) {
            end_sessions_of_the_denied(service, before, origin).await?;
        }
        for part in [Part::Email, Part::Username].into_iter().filter(|part| write.plans(*part)).collect::<Vec<_>>() {
            let update = ProfileUpdate {
                profile: &after.profile(),
                email: part == Part::Email,
                username: part == Part::Username,
            };
            write.step(part, service.identity.update_profile(account, update, origin)).await?;
        }
        // A revoke also strips bindings that others made, so roles that are only added do without one.
        match service.rond.as_ref().filter(|_| write.plans(Part::Roles)) {
            Some(rond) if !had.is_subset(&role_set(after)) => {
                write.step(Part::Roles, rond.revoke(account, origin)).await?;
            }
            _ => roles_to_grant.retain(|role| !had.contains(role)),
        }
    }
    let record = write.commit(service.store.update(before, &change, origin)).await?;
    write.done([Part::Email, Part::Username]);
    if let (Some(rond), Some(account), true) = (&service.rond, record.account(), write.plans(Part::Roles)) {
        write.step(Part::Roles, rond.grant(account, &roles_to_grant, origin)).await?;
        write.done([Part::Roles]);
    }
    write.converge(record).await
}

/// Before access comes back: whoever took it away may not have ended the sessions, and they must not revive.
pub(super) async fn end_sessions_of_the_denied(service: &Service, user: &Record, origin: &Origin) -> Result<()> {
    match user.account().filter(|_| user.denial(service.now()).is_some()) {
        Some(account) => service.identity.end_sessions(account, origin).await,
        None => Ok(()),
    }
}
