//! The realm's settings and user profile, which Muster reads so that it can follow them.

use std::{sync::Arc, time::Duration};

use http::Method;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    admin::{Admin, success},
    user::MARKER,
};
use crate::model::{
    Error, Result,
    time::{Clock, Time},
};

/// A change made at Keycloak takes effect in Muster within this time.
const READ_AGAIN_AFTER: Duration = Duration::from_secs(60);

/// The optional ones are hidden from a client without the role `view-realm`.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct RealmSettings {
    pub registration_email_as_username: bool,
    pub login_with_email_allowed: Option<bool>,
    pub edit_username_allowed: Option<bool>,
    pub verify_email: Option<bool>,
    pub smtp_server: Option<Value>,
}

impl RealmSettings {
    pub fn are_hidden(&self) -> bool {
        self.login_with_email_allowed.is_none()
    }

    /// Whether an address can only log in if it is the username.
    pub fn needs_address_as_username(&self) -> bool {
        self.registration_email_as_username || self.login_with_email_allowed == Some(false)
    }
}

/// The document of `/users/profile`.
pub struct UserProfile(Value);

fn lists(roles: &Value, role: &str) -> bool {
    roles.as_array().is_some_and(|roles| roles.iter().any(|listed| listed == role))
}

impl UserProfile {
    fn attributes(&self) -> impl Iterator<Item = &Value> {
        self.0["attributes"].as_array().into_iter().flatten()
    }

    fn declared(&self, name: &str) -> Option<&Value> {
        self.attributes().find(|attribute| attribute["name"] == name)
    }

    /// Whether Muster can write the attribute. Keycloak drops an undeclared one, and says nothing.
    pub fn keeps(&self, name: &str) -> bool {
        match self.declared(name) {
            Some(attribute) => lists(&attribute["permissions"]["edit"], "admin"),
            None => matches!(self.0["unmanagedAttributePolicy"].as_str(), Some("ENABLED" | "ADMIN_EDIT")),
        }
    }

    /// The attributes that `role` must fill in. Without those of `admin` a write fails, without those of `user` a login.
    pub fn required_of<'a>(&'a self, role: &'a str) -> impl Iterator<Item = &'a str> {
        let applies =
            move |rule: &Value| rule["roles"].as_array().is_none_or(Vec::is_empty) || lists(&rule["roles"], role);
        self.attributes()
            .filter(move |attribute| attribute["required"].is_object() && applies(&attribute["required"]))
            .filter(move |attribute| lists(&attribute["permissions"]["edit"], role))
            .filter_map(|attribute| attribute["name"].as_str())
    }
}

pub struct Realm {
    pub settings: RealmSettings,
    pub profile: UserProfile,
    read_at: Time,
}

pub struct RealmCache {
    clock: Arc<dyn Clock>,
    last: parking_lot::Mutex<Option<Arc<Realm>>>,
    /// Held while the marker is being declared.
    declaring: tokio::sync::Mutex<()>,
}

impl RealmCache {
    pub fn new(clock: Arc<dyn Clock>) -> Self {
        Self { clock, last: Default::default(), declaring: Default::default() }
    }

    pub async fn get(&self, admin: &Admin) -> Result<Arc<Realm>> {
        let last = self.last.lock().clone();
        match last {
            Some(realm) if self.clock.now().since(realm.read_at) < READ_AGAIN_AFTER => Ok(realm),
            _ => self.read(admin).await,
        }
    }

    async fn read(&self, admin: &Admin) -> Result<Arc<Realm>> {
        let profile = UserProfile(success(admin.send(Method::GET, "/users/profile", "", None).await?)?.json()?);
        let answer = admin.send(Method::GET, "", "", None).await?;
        let settings = if answer.status == 403 { RealmSettings::default() } else { answer.success()?.json()? };
        let realm = Arc::new(Realm { settings, profile, read_at: self.clock.now() });
        *self.last.lock() = Some(realm.clone());
        Ok(realm)
    }

    /// Gives the realm once it keeps the marker. Without that, a lost answer would leave an account that nobody can claim.
    pub async fn keeping_marker(&self, admin: &Admin) -> Result<Arc<Realm>> {
        let realm = self.get(admin).await?;
        if realm.profile.keeps(MARKER) {
            return Ok(realm);
        }
        let _declaring = self.declaring.lock().await;
        // The whole document is written back, so it must be fresh.
        let mut document: Value = success(admin.send(Method::GET, "/users/profile", "", None).await?)?.json()?;
        let advice = format!("declare the attribute {MARKER} in the realm's user profile, for admins to view and edit");
        let profile = UserProfile(document.clone());
        if !profile.keeps(MARKER) {
            let declared = document.get_mut("attributes").and_then(Value::as_array_mut);
            let (Some(declared), None) = (declared, profile.declared(MARKER)) else {
                return Err(Error::upstream(format!("Keycloak would not keep Muster's marker: {advice}")));
            };
            declared.push(json!({ "name": MARKER, "permissions": { "view": ["admin"], "edit": ["admin"] } }));
            let answer = admin.send(Method::PUT, "/users/profile", "", Some(&document)).await?;
            if answer.status == 403 {
                return Err(Error::upstream(format!("{}: {advice}", answer.failure())));
            }
            answer.success()?;
        }
        self.read(admin).await
    }
}
