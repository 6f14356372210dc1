//! The `request` of a mapping.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::value::{ValuePattern, WholeRegex};
use crate::wire::{Params, Request, Service};

/// WireMock's request pattern, with one addition: `service`. Every condition given must hold.
#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
pub struct RequestPattern {
    service: Option<Service>,
    method: Option<String>,
    url: Option<String>,
    url_pattern: Option<WholeRegex>,
    url_path: Option<String>,
    url_path_pattern: Option<WholeRegex>,
    headers: BTreeMap<String, ValuePattern>,
    cookies: BTreeMap<String, ValuePattern>,
    query_parameters: BTreeMap<String, ValuePattern>,
    form_parameters: BTreeMap<String, ValuePattern>,
    body_patterns: Vec<ValuePattern>,
}

impl RequestPattern {
    pub fn matches(&self, service: Service, request: &Request) -> bool {
        self.service.is_none_or(|wanted| wanted == service)
            && self.method.as_ref().is_none_or(|method| method == "ANY" || method.eq_ignore_ascii_case(&request.method))
            && self.matches_url(request)
            && self.headers.iter().all(|(name, pattern)| pattern.matches(request.header(name)))
            && self.cookies.iter().all(|(name, pattern)| pattern.matches(request.cookie(name)))
            && matches_parameters(&self.query_parameters, &request.query)
            && matches_parameters(&self.form_parameters, &request.form().unwrap_or_default())
            && self.matches_body(request)
    }

    /// As in WireMock, the URL is compared as it was sent, so still percent-encoded.
    fn matches_url(&self, request: &Request) -> bool {
        self.url.as_ref().is_none_or(|url| *url == request.target)
            && self.url_pattern.as_ref().is_none_or(|pattern| pattern.matches(&request.target))
            && self.url_path.as_ref().is_none_or(|path| *path == request.path)
            && self.url_path_pattern.as_ref().is_none_or(|pattern| pattern.matches(&request.path))
    }

    fn matches_body(&self, request: &Request) -> bool {
        let body = (!request.body.is_empty()).then(|| String::from_utf8_lossy(&request.body));
        self.body_patterns.iter().all(|pattern| pattern.matches(body.as_deref()))
    }
}

/// A repeated parameter fits if one of its values does.
fn matches_parameters(patterns: &BTreeMap<String, ValuePattern>, parameters: &Params) -> bool {
    patterns.iter().all(|(name, pattern)| match parameters.all(name).as_slice() {
        [] => pattern.matches(None),
        values => values.iter().any(|value| pattern.matches(Some(value))),
    })
}
