//! SCIM 2.0 (RFC 7643 and 7644): its syntax, and how its resources map to users and roles.

pub mod compile;
pub mod discovery;
pub mod fault;
pub mod filter;
pub mod group;
pub mod mapping;
pub mod name;
pub mod parser;
pub mod patch;
pub mod search;
pub mod user;
pub mod version;

use serde_json::Value;

use super::json::Object;

pub const USER_SCHEMA: &str = "urn:ietf:params:scim:schemas:core:2.0:User";
pub const GROUP_SCHEMA: &str = "urn:ietf:params:scim:schemas:core:2.0:Group";
pub const ENTERPRISE_SCHEMA: &str = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User";

/// A member of an object. SCIM's names ignore case.
pub fn member<'a>(object: &'a Object, name: &str) -> Option<&'a Value> {
    object.iter().find(|(key, _)| key.eq_ignore_ascii_case(name)).map(|(_, value)| value)
}

/// The items of a list. Clients also send a lone item without one.
fn items(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        lone => std::slice::from_ref(lone),
    }
}

/// Entra ID sends `"True"` and `"False"`.
fn boolean(value: &Value) -> Option<bool> {
    value.as_bool().or_else(|| value.as_str()?.to_ascii_lowercase().parse().ok())
}

/// A string attribute's value. The empty string counts as none.
fn text(name: &name::Name, value: &Value) -> super::Result<Option<String>> {
    match value {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text.clone()).filter(|text| !text.is_empty())),
        _ => Err(fault::invalid_value(format!("{name} must be a string"))),
    }
}
