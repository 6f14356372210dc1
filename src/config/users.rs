//! How users are created, removed and shown.

use serde::Deserialize;

use super::{
    server::Access,
    source::{Source, fault},
    text_file,
};
use crate::model::{Result, secret::Secret, state::State};

#[derive(Clone, Debug)]
pub struct UserSettings {
    pub ignore_supplied_passwords: bool,
    pub hard_delete: bool,
    /// The state of a user who is created or imported without one.
    pub default_state: State,
    /// The claim that holds a user's `authUserId`.
    pub user_id_claim: String,
    /// The record fields that `/userinfo` adds; `None` is all of them.
    pub userinfo_fields: Option<Vec<String>>,
    /// The provider's fields that each row of a list gets.
    pub list_enrichment: Vec<String>,
    pub root_login: Option<(String, Secret)>,
    pub root_group: String,
}

impl UserSettings {
    pub(super) fn read(source: &Source, access: Access) -> Result<Self> {
        let platform = access == Access::Platform;
        let root_login = match (source.text("MUSTER_ROOT_EMAIL"), source.secret("MUSTER_ROOT_PASSWORD")) {
            (Some(email), Some(password)) => Some((email, password)),
            (None, None) => None,
            (Some(_), None) => source.missing("MUSTER_ROOT_PASSWORD", "along with MUSTER_ROOT_EMAIL")?,
            (None, Some(_)) => source.missing("MUSTER_ROOT_EMAIL", "along with MUSTER_ROOT_PASSWORD")?,
        };
        let initial_state =
            |text: &str| State::parse(text).filter(|state| matches!(state, State::Public | State::Draft));
        let listed = "USERINFO_ADDITIONAL_PROPERTIES";
        Ok(Self {
            ignore_supplied_passwords: source.flag("RANDOM_PWD_GEN", platform)?,
            hard_delete: source.flag("AUTH_HARD_DELETE", platform)?,
            default_state: source
                .parsed("MUSTER_DEFAULT_STATE", "PUBLIC or DRAFT", initial_state)?
                .unwrap_or(State::Public),
            user_id_claim: source.text_or("CUSTOM_USER_ID_KEY", "sub"),
            userinfo_fields: source.raw(listed).map(|_| source.list(listed)),
            list_enrichment: source.text("CONFIGURATION_PATH").map_or(Ok(Vec::new()), |path| enrichment(&path))?,
            root_login,
            root_group: source.text_or("MUSTER_ROOT_GROUP", "staff"),
        })
    }
}

/// A warning if `CONFIGURATION_PATH` names no file. The User Manager starts without it too.
pub(super) fn missing_enrichment_file(source: &Source) -> Option<String> {
    let path = source.text("CONFIGURATION_PATH").filter(|path| is_missing(path))?;
    Some(format!("CONFIGURATION_PATH names {path}, which does not exist, so lists get no fields from the provider"))
}

fn is_missing(path: &str) -> bool {
    matches!(std::fs::exists(path), Ok(false))
}

fn enrichment(path: &str) -> Result<Vec<String>> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct File {
        #[serde(rename = "additionalProperties")]
        fields: Vec<String>,
        /// Required as in the User Manager. The join is always the record's `authUserId` to the provider's id.
        #[serde(rename = "user_id")]
        _join_field: String,
    }
    if is_missing(path) {
        return Ok(Vec::new());
    }
    let unusable = |why: String| fault("CONFIGURATION_PATH", format!("names {path}, which cannot be used: {why}"));
    let text = text_file::read(path).map_err(|error| unusable(error.to_string()))?;
    let file: File = serde_json::from_str(&text).map_err(|e| unusable(e.to_string()))?;
    Ok(file.fields)
}
