//! Finds users for `GET /users` and its count.

use serde_json::Value;

use super::Call;
use super::user::User;
use crate::text::fits;
use crate::wire::{Params, Reply};

const TEXT_FIELDS: [&str; 4] = ["username", "email", "firstName", "lastName"];
const OTHER_FILTERS: [&str; 3] = ["q", "enabled", "emailVerified"];
const DEFAULT_MAX: usize = 100;

impl Call<'_> {
    /// In the order of their usernames.
    pub(super) fn matching_users(&self) -> Vec<&User> {
        let parameters = &self.request.query;
        let has_field_filter = TEXT_FIELDS.iter().chain(&OTHER_FILTERS).any(|name| parameters.get(name).is_some());
        let service_account =
            (has_field_filter && parameters.get("search").is_none()).then_some(&self.realm.service_account);
        let mut users: Vec<_> =
            self.realm.users.iter().chain(service_account).filter(|user| passes(user, parameters)).collect();
        users.sort_by_key(|user| &user.username);
        users
    }

    pub(super) fn list(&self) -> Reply {
        let number = |name| self.request.query.get(name).and_then(|text| text.parse().ok());
        let is_brief = self.request.query.get("briefRepresentation") == Some("true");
        let shown = |user: &User| {
            if is_brief { User { attributes: Default::default(), ..user.clone() }.shown() } else { user.shown() }
        };
        let page = self
            .matching_users()
            .into_iter()
            .skip(number("first").unwrap_or(0))
            .take(number("max").unwrap_or(DEFAULT_MAX));
        Reply::ok(page.map(shown).collect::<Value>())
    }
}

fn passes(user: &User, parameters: &Params) -> bool {
    let field_fits =
        |name: &str, pattern: &str| user.value(name).is_some_and(|value| fits(pattern, &value.to_lowercase()));
    let flag_is = |name, value: bool| parameters.get(name).is_none_or(|wanted| (wanted == "true") == value);
    if !flag_is("enabled", user.enabled) {
        return false;
    }
    if let Some(search) = parameters.get("search").map(str::to_lowercase) {
        let whole = search.strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
        let pattern = whole.map_or_else(|| format!("{search}*"), str::to_owned);
        return TEXT_FIELDS.iter().any(|name| field_fits(name, &pattern));
    }
    let is_exact = parameters.get("exact") == Some("true");
    let text_passes = |name: &&str| {
        parameters.get(name).map(str::to_lowercase).is_none_or(|wanted| {
            let value = user.value(name).map(str::to_lowercase);
            value.is_some_and(|value| if is_exact { value == wanted } else { value.contains(&wanted) })
        })
    };
    let mut wanted_attributes =
        parameters.get("q").unwrap_or_default().split(' ').filter_map(|pair| pair.split_once(':'));
    let has_attribute = |(name, wanted): (&str, &str)| {
        user.attributes.get(name).is_some_and(|values| values.iter().any(|value| value.eq_ignore_ascii_case(wanted)))
    };
    flag_is("emailVerified", user.email_verified)
        && TEXT_FIELDS.iter().all(text_passes)
        && wanted_attributes.all(has_attribute)
}
