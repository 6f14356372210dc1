//! Reads bodies, queries and paths, within their limits and with errors in Muster's own shape.

use std::{sync::Arc, time::Duration};

use axum::extract::{FromRequest, FromRequestParts, Path, Request};
use base64::{Engine, engine::general_purpose::STANDARD_NO_PAD};
use http::{header, request::Parts};
use http_body_util::{BodyExt, LengthLimitError, Limited};
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::Value;
use utoipa::ToSchema;

use crate::{
    model::{
        Code, Error, Result,
        id::UserId,
        json::{self, refuse_nul},
        query::Parameters,
        secret::Secret,
    },
    service::Service,
};

const MAX_BODY_BYTES: usize = 1 << 20;
pub const BODY_TIME_LIMIT: Duration = Duration::from_secs(15);
const MAX_PARAMETERS: usize = 1000;

/// A JSON or form body. An empty one reads as `{}`.
pub struct Input<T>(pub T);

impl<S: Sync, T: DeserializeOwned> FromRequest<S> for Input<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _: &S) -> Result<Self> {
        let media_type = request.headers().get(header::CONTENT_TYPE).and_then(|value| value.to_str().ok());
        let media_type =
            media_type.and_then(|value| value.split(';').next()).unwrap_or_default().trim().to_ascii_lowercase();
        let bytes = read_body(request, MAX_BODY_BYTES).await?;
        // curl labels whatever follows -d as a form.
        let looks_like_json = matches!(bytes.trim_ascii_start().first(), Some(b'{' | b'['));
        let value = match media_type.as_str() {
            _ if bytes.is_empty() => Value::Object(json::Object::new()),
            "application/x-www-form-urlencoded" if !looks_like_json => pairs(&bytes, "The form")?.into_iter().collect(),
            "" | "application/json" | "application/x-www-form-urlencoded" => json::parse(&bytes, "The body")?,
            other if other.ends_with("+json") => json::parse(&bytes, "The body")?,
            _ => {
                return Err(Error::new(Code::UnsupportedMediaType, "Send JSON or a form"));
            }
        };
        json::typed(value).map(Self)
    }
}

pub fn too_slow() -> Error {
    Error::new(Code::RequestTimeout, "The body did not arrive in time")
}

pub async fn read_body(request: Request, limit: usize) -> Result<bytes::Bytes> {
    let too_large = || Error::too_large(format!("A body may take {} MiB", limit >> 20));
    let body = request.into_body();
    if axum::body::HttpBody::size_hint(&body).lower() > limit as u64 {
        return Err(too_large());
    }
    match tokio::time::timeout(BODY_TIME_LIMIT, Limited::new(body, limit).collect()).await {
        Ok(Ok(body)) => Ok(body.to_bytes()),
        Ok(Err(error)) if error.is::<LengthLimitError>() => Err(too_large()),
        Ok(Err(_)) => Err(Error::new(Code::InvalidBody, "The body broke off")),
        Err(_) => Err(too_slow()),
    }
}

fn pairs(encoded: &[u8], what: &str) -> Result<Parameters> {
    let pairs: Parameters = form_urlencoded::parse(encoded).into_owned().take(MAX_PARAMETERS + 1).collect();
    if pairs.len() > MAX_PARAMETERS {
        return Err(Error::too_large(format!("{what} may have {MAX_PARAMETERS} parameters")));
    }
    pairs.iter().try_for_each(|(name, value)| refuse_nul(name, what).and(refuse_nul(value, what)))?;
    Ok(pairs)
}

/// The query string, in order.
pub struct Query(pub Parameters);

impl<S: Sync> FromRequestParts<S> for Query {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self> {
        let mut parameters = pairs(parts.uri.query().unwrap_or_default().as_bytes(), "The query")?;
        if parts.headers.get("json-query-params-encoding").is_some_and(|encoding| encoding == "base64") {
            for (name, value) in parameters.iter_mut().filter(|(name, _)| name == "_q" || name == "_rawp") {
                let standard = value.trim_end_matches('=').replace([' ', '-'], "+").replace('_', "/");
                let decoded = STANDARD_NO_PAD.decode(standard).ok().and_then(|bytes| String::from_utf8(bytes).ok());
                *value = decoded.ok_or_else(|| Error::field(Code::InvalidQuery, name, "is not base64"))?;
            }
        }
        Ok(Self(parameters))
    }
}

/// For a route that has taken all the parameters it knows.
pub fn refuse_rest(parameters: &Parameters) -> Result<()> {
    parameters
        .first()
        .map_or(Ok(()), |(name, _)| Err(Error::field(Code::InvalidQuery, name, "is not a parameter of this route")))
}

/// The route's one path parameter.
pub struct Segment(pub String);

impl<S: Send + Sync> FromRequestParts<S> for Segment {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let segment = Path::<String>::from_request_parts(parts, state).await;
        let Path(segment) = segment.map_err(|_| Error::new(Code::InvalidText, "The path is not valid UTF-8"))?;
        refuse_nul(&segment, "The path").map(|()| Self(segment))
    }
}

/// A malformed id is as unknown as any other.
impl<S: Send + Sync> FromRequestParts<S> for UserId {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let segment = Segment::from_request_parts(parts, state).await.ok();
        segment.and_then(|Segment(id)| UserId::parse(&id)).ok_or_else(Error::user_not_found)
    }
}

/// The service, as a handler extracts it.
pub type Shared = axum::extract::State<Arc<Service>>;

/// A path that names a user, and then something of that user's.
pub struct UserItem(pub UserId, pub String);

impl<S: Send + Sync> FromRequestParts<S> for UserItem {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self> {
        let segments = Path::<(String, String)>::from_request_parts(parts, state).await;
        let Path((id, item)) = segments.map_err(|_| Error::new(Code::InvalidText, "The path is not valid UTF-8"))?;
        refuse_nul(&item, "The path")?;
        Ok(Self(UserId::parse(&id).ok_or_else(Error::user_not_found)?, item))
    }
}

#[derive(Deserialize, ToSchema)]
#[schema(as = PresentPassword)]
pub struct CurrentPassword {
    /// Needed unless this session logged in within the last 10 minutes.
    #[schema(value_type = Option<String>)]
    pub password: Option<Secret>,
}
