//! One collection of the CRUD Service: how its requests are spelled, and what its errors mean.

use std::{
    fmt::Write,
    io,
    sync::{
        Arc,
        atomic::{AtomicU32, Ordering},
    },
    time::Duration,
};

use futures_util::{StreamExt, TryStreamExt, stream};
use http::Method;
use serde_json::{Value, json};
use tokio::io::AsyncBufReadExt;
use tokio_util::io::StreamReader;

use crate::{
    backend::{
        store::DocumentStream,
        upstream::{Answer, ByteStream, Call, Upstream},
    },
    model::{
        Code, Error, Result,
        caller::Origin,
        query::{ListQuery, Parameters, Selection, Shape, page_size},
        record::ID,
    },
};

const EXPORT_TIME_LIMIT: Duration = Duration::from_secs(6 * 3600);

#[derive(Clone)]
pub struct Collection {
    pub upstream: Upstream,
    pub path: String,
    /// The service's `CRUD_MAX_LIMIT`, once a refusal has told it.
    max_limit: Arc<AtomicU32>,
}

impl Collection {
    pub fn new(upstream: Upstream, path: &str) -> Self {
        Self { upstream, path: path.to_owned(), max_limit: Arc::new(AtomicU32::new(u32::MAX)) }
    }

    /// `route` follows the collection's path, and may hold `:id`.
    pub fn call(&self, method: Method, route: &str, id: &str, origin: &Origin) -> Call<'_> {
        self.upstream.call_on(method, &format!("{}{route}", self.path), id).on_behalf_of(origin)
    }

    pub fn selecting(&self, method: Method, route: &str, id: &str, selection: &Selection, origin: &Origin) -> Call<'_> {
        let mut parameters = selection.equalities.clone();
        let among_ids = selection.ids.as_ref().map(|ids| json!({ ID: { "$in": ids } }));
        match selection.filters.iter().chain(&among_ids).collect::<Vec<_>>().as_slice() {
            [] => {}
            [only] => parameters.push(("_q".into(), only.to_string())),
            several => parameters.push(("_q".into(), json!({ "$and": several }).to_string())),
        }
        parameters
            .push(("_st".into(), selection.states.iter().map(|state| state.as_str()).collect::<Vec<_>>().join(",")));
        let acl = &selection.acl;
        let rows = (!acl.rows.is_empty()).then(|| ("acl_rows", ascii_json(&json!(acl.rows))));
        let columns = acl.read_columns.as_ref().map(|columns| ("acl_read_columns", columns.join(",")));
        let headers = rows.iter().chain(&columns).map(|(name, value)| (*name, value.as_str()));
        self.call(method, route, id, origin).query(&parameters).headers(headers)
    }

    pub fn listing(&self, route: &str, query: &ListQuery, origin: &Origin) -> Call<'_> {
        let mut parameters = shape_parameters(&query.shape);
        let keys = query.sort.iter().map(|key| format!("{}{}", if key.descending { "-" } else { "" }, key.path));
        parameters.extend(keys.map(|key| ("_s".into(), key)));
        parameters.extend(query.limit.map(|limit| ("_l".into(), limit.to_string())));
        parameters.extend((query.skip > 0).then(|| ("_sk".into(), query.skip.to_string())));
        self.selecting(Method::GET, route, "", &query.selection, origin).query(&parameters)
    }

    /// Lists a page for a caller, whom the service's page limit binds.
    pub async fn list(&self, query: &ListQuery, origin: &Origin) -> Result<ByteStream> {
        let refusal = match self.listing("/", query, origin).stream().await? {
            Ok(page) => return Ok(page),
            Err(refusal) => refusal,
        };
        // Under a limit below 25 the service refuses its own default.
        let (None, Some(most)) = (query.limit, exceeded_limit(&refusal)) else { return Err(explain(&refusal)) };
        let shorter = ListQuery { limit: Some(most), ..query.clone() };
        self.listing("/", &shorter, origin).stream().await?.map_err(|answer| explain(&answer))
    }

    /// Asks for a page that Muster needs whole. One above the service's limit comes from the export route.
    pub async fn page(&self, query: &ListQuery, origin: &Origin) -> Result<Answer> {
        let limit = page_size(query.limit)?;
        if limit <= self.max_limit.load(Ordering::Relaxed) {
            let answer = self.listing("/", query, origin).send().await?;
            let Some(most) = exceeded_limit(&answer) else { return Ok(answer) };
            self.max_limit.store(most, Ordering::Relaxed);
        }
        let query = ListQuery { limit: Some(limit), ..query.clone() };
        self.listing("/export", &query, origin).headers([("accept", "application/json")]).send().await
    }

    /// The export route has no page limit. It may run long, but each document must come within `patience`.
    pub async fn export(&self, query: &ListQuery, origin: &Origin, patience: Duration) -> Result<DocumentStream> {
        let name = format!("CRUD GET {}/export", self.path);
        let call = self.listing("/export", query, origin).with(|request| request.timeout(EXPORT_TIME_LIMIT));
        let started = tokio::time::timeout(patience, call.headers([("accept", "application/x-ndjson")]).stream()).await;
        let body =
            started.map_err(|_| Error::upstream(format!("{name} timed out")))??.map_err(|answer| explain(&answer))?;
        let lines = StreamReader::new(body.map_err(io::Error::other)).lines();
        let next = move |mut lines: tokio::io::Lines<_>| {
            let broken = Error::upstream(format!("{name} broke off or timed out"));
            async move {
                let Ok(Ok(line)) = tokio::time::timeout(patience, lines.next_line()).await else { return Err(broken) };
                Ok(line.map(|line| (line, lines)))
            }
        };
        let lines = stream::try_unfold(lines, next).try_filter(|line| std::future::ready(!line.trim().is_empty()));
        Ok(lines.map(|line| Ok(serde_json::from_str(&line?)?)).boxed())
    }
}

/// The limit in a refusal such as `querystring/_l must be <= 100`.
fn exceeded_limit(answer: &Answer) -> Option<u32> {
    if answer.status != 400 {
        return None;
    }
    let message = answer.said(&["message"]);
    let (subject, most) = message.split_once("<= ")?;
    if subject.contains("_l ") { most.parse().ok() } else { None }
}

/// Whether MongoDB refused a condition because its field is encrypted.
pub fn refuses_encrypted_field(message: &str) -> bool {
    message.contains("encrypted field") || message.contains("fields encrypted")
}

pub fn shape_parameters(shape: &Shape) -> Parameters {
    match shape {
        Shape::Whole => Vec::new(),
        Shape::Listed(names) => vec![("_p".into(), names.join(","))],
        Shape::Raw(projection) => vec![("_rawp".into(), json!(projection).to_string())],
    }
}

/// Node.js reads headers as Latin-1, so anything beyond ASCII is escaped.
fn ascii_json(value: &Value) -> String {
    value.to_string().encode_utf16().fold(String::new(), |mut text, unit| {
        match u8::try_from(unit).ok().filter(|byte| *byte < 0x7f) {
            Some(byte) => text.push(byte.into()),
            None => drop(write!(text, "\\u{unit:04x}")),
        }
        text
    })
}

/// The status alone says little: a duplicate is 409, 422 or 500, and 6.x answers a bad filter with 500.
pub fn explain(answer: &Answer) -> Error {
    const BAD_INPUT: [&str; 6] = [
        "Unknown field",
        "Unknown operator",
        "Unsupported operator",
        "Invalid Date",
        "Invalid objectId",
        "value.map is",
    ];
    let message = answer.said(&["message"]);
    if message.contains("E11000") {
        let field = message.split_once("dup key: { ").and_then(|(_, key)| key.split_once(':')).map(|(field, _)| field);
        return Error::taken(field.unwrap_or("unique value"));
    }
    match answer.status.as_u16() {
        400 => Error::new(Code::RefusedByStore, message),
        500 if BAD_INPUT.iter().any(|start| message.starts_with(start)) => Error::new(Code::RefusedByStore, message),
        500 if refuses_encrypted_field(&message) => Error::new(Code::RefusedByStore, message),
        431 => Error::too_large("The query is longer than the CRUD Service takes, which is about 16 KiB"),
        _ => answer.failure(),
    }
}

pub fn accepted(answer: Answer) -> Result<Answer> {
    if answer.status.is_success() { Ok(answer) } else { Err(explain(&answer)) }
}

/// `None` for a 404.
pub fn found(answer: Answer) -> Result<Option<Answer>> {
    if answer.status == 404 { Ok(None) } else { accepted(answer).map(Some) }
}
