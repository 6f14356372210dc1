//! The `response` of a mapping.

use std::collections::BTreeMap;
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use http::{HeaderName, HeaderValue};
use serde::Deserialize;
use serde_json::Value;

use crate::wire::Reply;

const LONGEST_DELAY: Duration = Duration::from_hours(1);

#[derive(Clone, Deserialize)]
#[serde(try_from = "Definition")]
pub struct Response {
    /// `None` closes the connection.
    pub reply: Option<Reply>,
    pub delay: Duration,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "camelCase")]
struct Definition {
    status: Option<u16>,
    headers: BTreeMap<String, HeaderLines>,
    body: Option<String>,
    json_body: Option<Value>,
    base64_body: Option<String>,
    fixed_delay_milliseconds: u64,
    fault: Option<ConnectionFault>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a header's value must be a string or an array of strings")]
enum HeaderLines {
    One(String),
    Several(Vec<String>),
}

/// Both close the connection without an answer.
#[derive(Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
enum ConnectionFault {
    EmptyResponse,
    ConnectionResetByPeer,
}

impl TryFrom<Definition> for Response {
    type Error = String;

    fn try_from(definition: Definition) -> Result<Self, String> {
        let delay = Duration::from_millis(definition.fixed_delay_milliseconds);
        if delay > LONGEST_DELAY {
            return Err(format!("fixedDelayMilliseconds must be at most {}", LONGEST_DELAY.as_millis()));
        }
        let reply = if definition.fault.is_some() { None } else { Some(definition.reply()?) };
        Ok(Self { reply, delay })
    }
}

impl Definition {
    fn reply(&self) -> Result<Reply, String> {
        let status = self.status.unwrap_or(200);
        if !(200..600).contains(&status) {
            return Err("status must be from 200 to 599".into());
        }
        let mut reply = Reply::empty(status);
        reply.body = self.content()?.into();
        for (name, lines) in &self.headers {
            let lines = match lines {
                HeaderLines::One(line) => std::slice::from_ref(line),
                HeaderLines::Several(lines) => lines,
            };
            for line in lines {
                if HeaderName::try_from(name).is_err() || HeaderValue::try_from(line).is_err() {
                    return Err(format!("the header {name:?} cannot be sent over HTTP"));
                }
                // The server works these out from the body.
                if !["content-length", "transfer-encoding"].contains(&name.to_ascii_lowercase().as_str()) {
                    reply = reply.header(name, line);
                }
            }
        }
        let needs_label = self.json_body.is_some() && !reply.has_header("content-type");
        Ok(if needs_label { reply.header("content-type", "application/json") } else { reply })
    }

    fn content(&self) -> Result<Vec<u8>, String> {
        match (&self.body, &self.json_body, &self.base64_body) {
            (None, None, None) => Ok(Vec::new()),
            (Some(text), None, None) => Ok(text.clone().into_bytes()),
            (None, Some(json), None) => Ok(json.to_string().into_bytes()),
            (None, None, Some(encoded)) => {
                BASE64_STANDARD.decode(encoded).map_err(|error| format!("base64Body is not Base64: {error}"))
            }
            _ => Err("give only one of body, jsonBody and base64Body".into()),
        }
    }
}
