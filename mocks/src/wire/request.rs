//! A request, read to its end.

use std::convert::Infallible;

use bytes::Bytes;
use futures_util::{FutureExt, stream};
use http::HeaderMap;
use serde_json::Value;

use crate::text::percent_decode;

#[derive(Clone, Debug)]
pub struct Request {
    pub method: String,
    /// As sent, so still percent-encoded.
    pub path: String,
    /// The path and the query string, as sent.
    pub target: String,
    pub query: Params,
    pub headers: HeaderMap,
    pub body: Bytes,
    /// The bytes taken by the request line and the headers.
    pub head_size: usize,
}

/// Decoded names and values of a query string or a form, in the order sent.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Params(pub Vec<(String, String)>);

/// One part of a multipart body.
pub(crate) struct Part {
    pub name: String,
    pub is_file: bool,
    pub media_type: String,
    pub content: Bytes,
}

impl Params {
    fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.iter().find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    pub fn all(&self, name: &str) -> Vec<&str> {
        self.iter().filter(|(key, _)| *key == name).map(|(_, value)| value).collect()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }
}

impl Request {
    pub(crate) fn new(head: http::request::Parts, body: Bytes) -> Self {
        let target = head.uri.path_and_query().map_or("", |target| target.as_str()).to_owned();
        let line = head.method.as_str().len() + target.len() + "  HTTP/1.1\r\n".len();
        let fields: usize = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + 4).sum();
        Self {
            method: head.method.to_string(),
            path: head.uri.path().to_owned(),
            target,
            query: Params::parse(head.uri.query().unwrap_or_default().as_bytes()),
            headers: head.headers,
            body,
            head_size: line + fields,
        }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        std::str::from_utf8(self.headers.get(name)?.as_bytes()).ok()
    }

    /// The body, if it is JSON and labelled so.
    pub fn json(&self) -> Option<Value> {
        (self.media_type() == "application/json").then(|| serde_json::from_slice(&self.body).ok())?
    }

    /// The body, if it is labelled as a form.
    pub fn form(&self) -> Option<Params> {
        (self.media_type() == "application/x-www-form-urlencoded").then(|| Params::parse(&self.body))
    }

    /// The members of a JSON object body that are strings, as if they had come in a form.
    pub(crate) fn json_as_form(&self) -> Option<Params> {
        let Value::Object(body) = self.json()? else { return None };
        Some(Params(body.into_iter().filter_map(|(name, value)| Some((name, value.as_str()?.to_owned()))).collect()))
    }

    pub(crate) fn media_type(&self) -> String {
        let label = self.header("content-type").unwrap_or_default();
        label.split(';').next().unwrap_or_default().trim().to_ascii_lowercase()
    }

    pub(crate) fn bearer(&self) -> Option<&str> {
        let (scheme, token) = self.header("authorization")?.split_once(' ')?;
        scheme.eq_ignore_ascii_case("bearer").then_some(token)
    }

    pub(crate) fn cookie(&self, name: &str) -> Option<&str> {
        let mut cookies = self.header("cookie")?.split(';').filter_map(|cookie| cookie.trim().split_once('='));
        cookies.find(|(key, _)| *key == name).map(|(_, value)| value)
    }

    /// The path's segments, each decoded once. A trailing slash yields an empty last one.
    pub(crate) fn segments(&self) -> Vec<String> {
        self.path.split('/').skip(1).map(percent_decode).collect()
    }

    /// `None` unless the body is well-formed multipart.
    pub(crate) fn parts(&self) -> Option<Vec<Part>> {
        let boundary = multer::parse_boundary(self.header("content-type")?).ok()?;
        let mut reader = multer::Multipart::new(stream::iter([Ok::<_, Infallible>(self.body.clone())]), boundary);
        let read = async {
            let mut parts = Vec::new();
            while let Some(field) = reader.next_field().await.ok()? {
                parts.push(Part {
                    name: field.name().unwrap_or_default().to_owned(),
                    is_file: field.file_name().is_some(),
                    media_type: field.content_type().map_or("text/plain", |label| label.essence_str()).to_owned(),
                    content: field.bytes().await.ok()?,
                });
            }
            Some(parts)
        };
        // The body is all in memory, so the reader never has to wait.
        read.now_or_never()?
    }
}
