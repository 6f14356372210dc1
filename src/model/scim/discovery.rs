//! The documents that tell a client what this server can do. They announce only what is mapped.

use serde_json::{Value, json};

use super::{
    ENTERPRISE_SCHEMA, GROUP_SCHEMA, USER_SCHEMA,
    mapping::{Attribute, Mapping},
    search::MAX_RESULTS,
};
use crate::model::record::USERNAME;

const CORE: &str = "urn:ietf:params:scim:schemas:core:2.0";

pub fn service_provider_config(base: &str) -> Value {
    json!({
        "schemas": [format!("{CORE}:ServiceProviderConfig")],
        "patch": { "supported": true },
        "bulk": { "supported": false, "maxOperations": 0, "maxPayloadSize": 0 },
        "filter": { "supported": true, "maxResults": MAX_RESULTS },
        "changePassword": { "supported": false },
        "sort": { "supported": true },
        "etag": { "supported": true },
        "authenticationSchemes": [{
            "type": "oauthbearertoken",
            "name": "API key",
            "description": "An API key with the operator role admin, sent as a bearer token",
            "primary": true,
        }],
        "meta": { "resourceType": "ServiceProviderConfig", "location": format!("{base}/ServiceProviderConfig") },
    })
}

pub fn resource_types(mapping: &Mapping, has_groups: bool, base: &str) -> Vec<Value> {
    let resource_type = |name: &str, schema: &str| {
        json!({
            "schemas": [format!("{CORE}:ResourceType")],
            "id": name,
            "name": name,
            "endpoint": format!("/{name}s"),
            "schema": schema,
            "meta": { "resourceType": "ResourceType", "location": format!("{base}/ResourceTypes/{name}") },
        })
    };
    let mut user = resource_type("User", USER_SCHEMA);
    if mapping.has_enterprise() {
        user["schemaExtensions"] = json!([{ "schema": ENTERPRISE_SCHEMA, "required": false }]);
    }
    [user].into_iter().chain(has_groups.then(|| resource_type("Group", GROUP_SCHEMA))).collect()
}

pub fn schemas(mapping: &Mapping, has_groups: bool, base: &str) -> Vec<Value> {
    let schema = |id: &str, name: &str, attributes: Vec<Value>| {
        json!({
            "schemas": [format!("{CORE}:Schema")],
            "id": id,
            "name": name,
            "attributes": attributes,
            "meta": { "resourceType": "Schema", "location": format!("{base}/Schemas/{id}") },
        })
    };
    // `externalId` is common to all resources, and so in no schema.
    let mapped = mapping.all().filter(|attribute| attribute.keys != ["externalId"]);
    let (enterprise, core): (Vec<_>, Vec<_>) = mapped.partition(|attribute| attribute.keys[0] == ENTERPRISE_SCHEMA);
    let mut user = definitions(&core, 0);
    user.push(definition("active", json!({ "type": "boolean" })));
    user.extend(has_groups.then(|| references("groups", "Group", "readOnly", "readOnly", None)));

    let mut schemas = vec![schema(USER_SCHEMA, "User", user)];
    if mapping.has_enterprise() {
        schemas.push(schema(ENTERPRISE_SCHEMA, "EnterpriseUser", definitions(&enterprise, 1)));
    }
    if has_groups {
        let kind = definition("type", json!({ "canonicalValues": ["User"], "mutability": "immutable" }));
        let name = definition("displayName", json!({ "required": true, "uniqueness": "server" }));
        let members = references("members", "User", "readWrite", "immutable", Some(kind));
        schemas.push(schema(GROUP_SCHEMA, "Group", vec![name, members]));
    }
    schemas
}

/// An optional string that can be read and written, unless `traits` say otherwise.
fn definition(name: &str, traits: Value) -> Value {
    let mut definition = json!({
        "name": name,
        "type": "string",
        "multiValued": false,
        "required": false,
        "caseExact": false,
        "mutability": "readWrite",
        "returned": "default",
        "uniqueness": "none",
    });
    traits.as_object().into_iter().flatten().for_each(|(key, value)| definition[key] = value.clone());
    definition
}

/// Describes attributes from their key at `depth` on.
fn definitions(attributes: &[&Attribute], depth: usize) -> Vec<Value> {
    let describe = |alike: &[&Attribute]| {
        let first = alike[0];
        let name = alike[0].keys[depth];
        let traits = if first.keys.len() > depth + 1 {
            let mut parts = definitions(alike, depth + 1);
            parts.extend(first.list_type().map(|kind| definition("type", json!({ "canonicalValues": [kind] }))));
            json!({ "type": "complex", "multiValued": first.list_type().is_some(), "subAttributes": parts })
        } else if first.field == USERNAME {
            json!({ "required": true, "uniqueness": "server" })
        } else if first.keys[0] == "photos" {
            json!({ "type": "reference", "referenceTypes": ["external"], "caseExact": true })
        } else {
            json!({ "caseExact": first.is_case_exact() })
        };
        definition(name, traits)
    };
    attributes.chunk_by(|a, b| a.keys[depth] == b.keys[depth]).map(describe).collect()
}

/// A list of links to resources of another type.
fn references(name: &str, to: &str, of_list: &str, of_parts: &str, more: Option<Value>) -> Value {
    let value = definition("value", json!({ "caseExact": true, "mutability": of_parts }));
    let link = json!({ "type": "reference", "referenceTypes": [to], "caseExact": true, "mutability": of_parts });
    let parts: Vec<_> = [value, definition("$ref", link)].into_iter().chain(more).collect();
    definition(name, json!({ "type": "complex", "multiValued": true, "mutability": of_list, "subAttributes": parts }))
}
