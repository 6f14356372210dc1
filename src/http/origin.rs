//! What a request says of where it comes from, and how much of that is believed and passed on.

use std::{
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use axum::extract::{ConnectInfo, FromRequestParts};
use http::{HeaderMap, HeaderName, request::Parts};
use serde_json::Value;

use super::{
    credentials::credential,
    headers::{REQUEST_ID, text},
};
use crate::{
    config::server::{Access, ServerSettings},
    model::{
        Code, Error, Result,
        caller::{Acl, Headers, Origin},
        json,
    },
    service::{Service, access::api_keys},
};

const FORWARDED_FOR: &str = "x-forwarded-for";
/// Each backend call sets these for itself. ACL headers travel apart, and reach the store alone.
const NEVER_FORWARDED: [&str; 13] = [
    "accept",
    "accept-encoding",
    "acl_read_columns",
    "acl_rows",
    "acl_write_columns",
    "connection",
    "content-encoding",
    "content-length",
    "content-type",
    "expect",
    "json-query-params-encoding",
    "transfer-encoding",
    "upgrade",
];

fn named(headers: &HeaderMap, name: &str) -> Option<(String, String)> {
    Some((name.to_owned(), text(headers, name)?))
}

/// Walks back through `X-Forwarded-For` for as long as each hop is a trusted proxy.
fn client_address(peer: IpAddr, headers: &HeaderMap, settings: &ServerSettings) -> IpAddr {
    let mut address = peer.to_canonical();
    for hop in text(headers, FORWARDED_FOR).unwrap_or_default().rsplit(',').map(str::trim) {
        match hop.parse::<IpAddr>().or_else(|_| hop.parse::<SocketAddr>().map(|socket| socket.ip())) {
            Ok(claimed) if settings.trusts(address) => address = claimed.to_canonical(),
            _ => break,
        }
    }
    address
}

impl FromRequestParts<Arc<Service>> for Origin {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self> {
        Ok(origin(parts, service))
    }
}

pub fn origin(parts: &Parts, service: &Service) -> Origin {
    let settings = &service.settings.server;
    let headers = &parts.headers;
    let names = &settings.headers;
    let platform = settings.access == Access::Platform;
    let peer = parts.extensions.get::<ConnectInfo<SocketAddr>>().map(|peer| peer.ip());
    let mut origin = Origin {
        request_id: text(headers, REQUEST_ID),
        client_address: peer.map(|peer| client_address(peer, headers, settings)),
        headers: named(headers, names.client_type.as_str()).into_iter().collect(),
        ..Origin::default()
    };
    if platform || peer.is_some_and(|peer| settings.trusts(peer)) {
        origin.headers.extend(["x-forwarded-proto", "x-forwarded-host"].iter().filter_map(|name| named(headers, name)));
    }
    if platform {
        add_gateway_identity(&mut origin, headers, settings);
    } else {
        origin.private_headers.extend(origin.client_address.map(|address| (FORWARDED_FOR.into(), address.to_string())));
    }
    let identity = [&names.user_id, &names.groups, &names.backoffice, &names.user_properties];
    let has_our_key = credential(headers).is_some_and(|credential| api_keys::is_key(&credential));
    let may_leave = |name: &&HeaderName| {
        let is_claim = identity.contains(name) || name.as_str().starts_with("x-forwarded-");
        let is_our_key = has_our_key && *name == "authorization";
        (platform || !is_claim) && !is_our_key && !NEVER_FORWARDED.contains(&name.as_str())
    };
    let copied = |names: &[HeaderName]| -> Headers {
        names.iter().filter(may_leave).filter_map(|name| named(headers, name.as_str())).collect()
    };
    origin.private_headers.extend(copied(&names.additional));
    origin.timer_headers =
        service.settings.timer.as_ref().map(|timer| copied(&timer.replayed_headers)).unwrap_or_default();
    origin
}

/// As the platform's service library copies them.
fn add_gateway_identity(origin: &mut Origin, headers: &HeaderMap, settings: &ServerSettings) {
    let names = &settings.headers;
    let rewritten = |name: &HeaderName, rewrite: fn(String) -> Option<String>| {
        Some((name.to_string(), text(headers, name.as_str()).and_then(rewrite).filter(|value| !value.is_empty())?))
    };
    origin.actor = text(headers, names.user_id.as_str());
    origin.headers.extend(rewritten(&names.groups, |groups| {
        Some(groups.split(',').filter(|group| !group.is_empty()).collect::<Vec<_>>().join(","))
    }));
    origin.headers.extend(rewritten(&names.backoffice, |_| Some("1".into())));
    origin.private_headers.extend(named(headers, FORWARDED_FOR));
    origin.private_headers.extend(rewritten(&names.user_properties, |properties| {
        serde_json::from_str::<Value>(&properties).ok().map(|parsed| parsed.to_string())
    }));
}

/// The gateway's row and column limits. One that cannot be read refuses the request.
pub fn acl(headers: &HeaderMap) -> Result<Acl> {
    let rows = match text(headers, "acl_rows").map(|rows| json::parse(rows.as_bytes(), "acl_rows")).transpose()? {
        None => Vec::new(),
        Some(Value::Array(filters)) => filters,
        Some(filter) => vec![filter],
    };
    if !rows.iter().all(Value::is_object) {
        return Err(Error::new(Code::InvalidFilter, "acl_rows must be a filter or an array of filters"));
    }
    let columns =
        |name| text(headers, name).map(|list| list.split(',').map(|column| column.trim().to_owned()).collect());
    Ok(Acl { rows, read_columns: columns("acl_read_columns"), write_columns: columns("acl_write_columns") })
}
