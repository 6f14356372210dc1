//! Makes, finds and changes Keycloak's users.

use serde_json::{Value, json};

use super::{
    Keycloak,
    admin::{explain, presence},
    mapping::{holds, is_name},
    names::{self, FIRST_NAME, LAST_NAME, PLACEHOLDER},
    realm::Realm,
    user::{EMAIL, Edit, MARKER, USERNAME, User},
    violation::{self, Remedies, Violation},
};
use crate::{
    backend::identity::{NewProviderAccount, Presence, ProfileUpdate, Verification, refused},
    model::{
        Code, Error, Result,
        record::{Attributes, Profile},
        secret::Secret,
    },
};

pub fn credential(password: &Secret) -> Value {
    json!({ "type": "password", "value": password.expose(), "temporary": false })
}

/// Keycloak requires a username, and most realms let none be changed. An address used as one could never be given up.
fn username_for(profile: &Profile, marker: &str, realm: &Realm) -> Result<String> {
    match (&profile.username, &profile.email) {
        (Some(username), _) => Ok(username.to_lowercase()),
        (None, Some(email)) if realm.settings.needs_address_as_username() => Ok(email.to_lowercase()),
        (None, Some(_)) => Ok(names::generated_username(marker)),
        (None, None) => Err(refused("an account needs an email or a username")),
    }
}

fn set_attributes(edit: &mut Edit, wanted: &Attributes, realm: &Realm) {
    let is_adopted = !edit.stored.id.is_empty() && edit.stored.marker().is_none();
    for (attribute, values) in wanted {
        let lacks_name = is_name(attribute) && values.is_empty();
        if lacks_name && is_adopted {
            // The name that Keycloak has is a true one, and the record has no other.
        } else if lacks_name && realm.profile.required_of("user").any(|required| required == attribute) {
            edit.set(attribute, [PLACEHOLDER.to_owned()]);
        } else if !holds(attribute, &edit.stored.values(attribute), values) {
            edit.set(attribute, values.clone());
        }
    }
}

/// Release 0.1 made missing names from the username. After a rename nothing would show that they are made up.
fn drop_names_from_username(edit: &mut Edit, profile: &Profile, realm: &Realm) {
    let made_up = [names::from_username(&edit.stored.username)];
    let mut wanted = profile.attributes.clone();
    wanted.retain(|attribute, _| is_name(attribute) && edit.stored.values(attribute) == made_up);
    set_attributes(edit, &wanted, realm);
}

/// Whether the username is only there because the record had none: it is, or once was, the email.
fn is_named_by_address(user: &User) -> bool {
    Some(user.username.as_str()) == user.email() || (user.marker().is_some() && user.username.contains('@'))
}

impl Keycloak {
    pub(super) async fn create_user(&self, account: &NewProviderAccount<'_>) -> Result<String> {
        let realm =
            self.realm.keeping_marker(&self.admin).await.map_err(|error| Error { uncertain: false, ..error })?;
        let profile = account.profile;
        // A batch that release 0.1 queued has the names, but no attributes.
        let mut attributes = Attributes::from([
            (FIRST_NAME.to_owned(), profile.given_name.iter().cloned().collect()),
            (LAST_NAME.to_owned(), profile.family_name.iter().cloned().collect()),
        ]);
        attributes.extend(profile.attributes.clone());

        let mut edit = Edit::default();
        edit.set(USERNAME, [username_for(profile, account.marker, &realm)?]);
        edit.set(EMAIL, profile.email.as_ref().map(|email| email.to_lowercase()));
        edit.set(MARKER, [account.marker.to_owned()]);
        set_attributes(&mut edit, &attributes, &realm);
        edit.set_field("enabled", !account.blocked);
        edit.set_field("emailVerified", account.verification == Verification::Waived);
        edit.set_field("credentials", account.password.map(credential).as_slice());
        let answer = self.admin.save(&mut edit, Remedies::Names).await?;
        if !answer.status.is_success() {
            // Some versions keep the user when only the password is refused.
            let error = explain(&answer);
            return Err(if error.code == Code::WeakPassword { error.uncertain() } else { error });
        }
        let id = answer.header("location").and_then(|location| location.rsplit('/').next());
        let id = percent_encoding::percent_decode_str(id.ok_or_else(|| answer.unexpected())?).decode_utf8_lossy();

        // A user without a password needs a password mail first, whose link verifies the address too.
        let can_log_in = account.password.is_some() && !account.blocked;
        if can_log_in && account.verification == Verification::ByProvider {
            self.ask_to_verify_if_required(&id, edit.value(EMAIL), &realm).await;
        }
        Ok(id.into())
    }

    pub(super) async fn user_with_marker(&self, marker: &str, profile: &Profile) -> Result<Option<User>> {
        // Some versions ignore an attribute filter, so the logins are tried too.
        let by_marker = ("q", format!("{MARKER}:{marker}"));
        let logins = [(EMAIL, &profile.email), (USERNAME, &profile.username)];
        let by_login = logins.into_iter().find_map(|(name, login)| Some((name, login.as_ref()?.to_lowercase())));
        for (name, value) in [by_marker].into_iter().chain(by_login) {
            let users = self.admin.list(&[(name, &value), ("exact", "true")]).await?;
            if let Some(user) = users.into_iter().find(|user| user.marker() == Some(marker)) {
                return Ok(Some(user));
            }
        }
        Ok(None)
    }

    pub(super) async fn update_user(&self, id: &str, update: ProfileUpdate<'_>) -> Result<Presence> {
        let Some(user) = self.admin.user(id).await? else { return Ok(Presence::Missing) };
        let realm = self.realm.get(&self.admin).await?;
        let mut edit = Edit::of(user.clone());
        if update.email {
            edit.set(EMAIL, update.profile.email.as_ref().map(|email| email.to_lowercase()));
        }
        if edit.changes(EMAIL) {
            edit.set_field("emailVerified", false);
        }
        let gives_up_address = update.email && update.profile.username.is_none() && is_named_by_address(&user);
        if (update.username || gives_up_address) && !realm.settings.registration_email_as_username {
            let username = username_for(update.profile, user.marker().unwrap_or(id), &realm)?;
            if user.username != names::alias(&username) {
                edit.set(USERNAME, [username]);
                drop_names_from_username(&mut edit, update.profile, &realm);
            }
        }
        if update.attributes {
            set_attributes(&mut edit, &update.profile.attributes, &realm);
        }
        if edit.is_empty() {
            return Ok(Presence::Present);
        }

        let mut answer = self.admin.save(&mut edit, Remedies::Names).await?;
        let may_stay = update.profile.username.is_none() && is_named_by_address(&user);
        if may_stay && Violation::all_in(&answer).iter().any(Violation::forbids_renaming) {
            if edit.changes(EMAIL) {
                tracing::warn!(account = id, "an old address stays the Keycloak username: turn on \"Edit username\"");
            }
            edit.set(USERNAME, [user.username.clone()]);
            answer = self.admin.save(&mut edit, Remedies::Names).await?;
        }
        let violations = Violation::all_in(&answer);
        let is_others_fault = |violation: &Violation| !edit.changes(&violation.attribute);
        if update.attributes && !violations.is_empty() && violations.iter().all(is_others_fault) {
            // No login depends on these attributes, so the record may change all the same.
            let reason = violation::listed(&violations);
            tracing::warn!(
                account = id,
                reason,
                "Keycloak keeps the old attributes of an account that it finds invalid"
            );
            return Ok(Presence::Present);
        }
        let presence = presence(&answer)?;
        if presence == Presence::Present && edit.changes(EMAIL) && user.enabled {
            self.ask_to_verify_if_required(id, edit.value(EMAIL), &realm).await;
        }
        Ok(presence)
    }
}
