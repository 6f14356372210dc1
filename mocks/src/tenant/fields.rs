//! Which fields a user body may have, and what each must look like.

use serde_json::{Map, Value};

use crate::text::is_email;

pub const NAMES: [&str; 5] = ["name", "nickname", "given_name", "family_name", "picture"];
pub const METADATA: [&str; 2] = ["user_metadata", "app_metadata"];
const COMMON: [&str; 4] = ["email", "username", "blocked", "email_verified"];
const BARRED_IN_APP_METADATA: &str = "_id __tenant user_id email email_verified blocked identities metadata created_at \
    updated_at clientID globalClientID global_client_id lastIP lastLogin loginsCount multifactor multifactor_last_modified";

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Create,
    Update,
    Import,
}

/// What is wrong with a body, under the code an import would report it by.
pub struct Violation {
    pub code: &'static str,
    pub message: String,
    pub field: String,
}

impl Purpose {
    fn allows(self, field: &str) -> bool {
        let own: &[&str] = match self {
            Self::Create => &["connection", "password", "verify_email", "user_id"],
            Self::Update => &["connection", "password", "verify_email", "phone_number", "phone_verified", "client_id"],
            Self::Import => &["user_id", "password_hash", "custom_password_hash"],
        };
        [own, &COMMON, &NAMES, &METADATA].iter().any(|fields| fields.contains(&field))
    }

    fn required(self) -> &'static [&'static str] {
        match self {
            Self::Create => &["connection", "email", "password"],
            Self::Update => &[],
            Self::Import => &["email"],
        }
    }
}

pub fn check(body: &Value, purpose: Purpose) -> Result<&Map<String, Value>, Violation> {
    let violation = |code, field: &str, message| Violation { code, message, field: field.to_owned() };
    let members = body.as_object().ok_or_else(|| violation("INVALID_TYPE", "", "Expected type object".into()))?;
    if let Some(field) = purpose.required().iter().find(|field| !members.contains_key(**field)) {
        return Err(violation(
            "OBJECT_MISSING_REQUIRED_PROPERTY",
            field,
            format!("Missing required property: {field}"),
        ));
    }
    for (field, value) in members {
        if !purpose.allows(field) {
            return Err(violation("NOT_PASSED", field, format!("Additional properties not allowed: {field}")));
        }
        let clears = purpose == Purpose::Update && value.is_null() && !matches!(field.as_str(), "email" | "password");
        if !clears && !is_well_formed(field, value) {
            return Err(violation(
                "INVALID_FORMAT",
                field,
                format!("Object didn't pass validation on property {field}"),
            ));
        }
    }
    Ok(members)
}

fn is_well_formed(field: &str, value: &Value) -> bool {
    let text_is = |test: fn(&str) -> bool| value.as_str().is_some_and(|text| !text.is_empty() && test(text));
    match field {
        "blocked" | "email_verified" | "verify_email" | "phone_verified" => value.is_boolean(),
        "user_metadata" | "custom_password_hash" => value.is_object(),
        "app_metadata" => {
            value.is_object() && BARRED_IN_APP_METADATA.split(' ').all(|barred| value.get(barred).is_none())
        }
        "email" => text_is(is_email),
        "user_id" => text_is(|id| id.len() <= 255 && !id.contains(char::is_whitespace)),
        "username" => text_is(|name| {
            let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "`@^$.!-#+'~_".contains(letter);
            name.len() <= 15 && name.chars().all(is_allowed) && !is_email(name)
        }),
        _ => text_is(|_| true),
    }
}

/// Copies a checked field into a profile, in the spelling Auth0 stores. Credentials and instructions are left out.
pub fn store(profile: &mut Value, field: &str, value: &Value) {
    let Some(members) = profile.as_object_mut() else { return };
    let is_stored =
        [&COMMON[..], &NAMES, &METADATA, &["phone_number", "phone_verified"]].iter().any(|it| it.contains(&field));
    match (field, value) {
        _ if !is_stored => None,
        (_, Value::Null) => members.shift_remove(field),
        ("email" | "username", Value::String(text)) => members.insert(field.into(), text.to_lowercase().into()),
        _ => members.insert(field.into(), value.clone()),
    };
}
