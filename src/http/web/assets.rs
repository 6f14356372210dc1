//! Styles, scripts and the logo.

use std::{
    hash::{DefaultHasher, Hash, Hasher},
    sync::LazyLock,
};

use axum::{
    extract::{Path, rejection::PathRejection},
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use http::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE};

use crate::{
    http::extract::Shared,
    model::{Code, Error, Result},
};

macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../../assets/", $name)))),*]
    };
}

const FILES: &[(&str, &str)] = embedded![
    "base.css",
    "components.css",
    "layout.css",
    "icons.svg",
    "actions.js",
    "api.js",
    "app.js",
    "dom.js",
    "group.js",
    "import.js",
    "problems.js",
    "record.js",
    "regions.js",
    "schema-form.js",
    "search.js",
    "user-fields.js",
    "users.js",
];

const FOR_GOOD: &str = "public, max-age=31536000, immutable";
const BRIEFLY: &str = "public, max-age=300";

/// Part of each file's address, so that browsers keep the files until they change.
pub static VERSION: LazyLock<String> = LazyLock::new(|| {
    let mut hasher = DefaultHasher::new();
    FILES.hash(&mut hasher);
    format!("{:x}", hasher.finish())
});

/// An SVG that is opened by itself is a document, and must not run scripts as one of ours.
fn serve(media_type: &'static str, caching: &'static str, content: impl Into<Bytes>) -> Response {
    let policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
    ([(CONTENT_TYPE, media_type), (CACHE_CONTROL, caching), (CONTENT_SECURITY_POLICY, policy)], content.into())
        .into_response()
}

/// During an upgrade a page may come from another version, which gets this one's files and does not keep them.
pub async fn file(path: Result<Path<(String, String)>, PathRejection>) -> Result<Response> {
    let missing = || Error::new(Code::RouteNotFound, "No such file");
    let Path((version, wanted)) = path.map_err(|_| missing())?;
    let (name, content) = FILES.iter().find(|(name, _)| *name == wanted).ok_or_else(missing)?;
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(serve(media_type, if version == *VERSION { FOR_GOOD } else { "no-store" }, *content))
}

/// The brand's colour, and that of text on it.
fn colors(service: &Shared) -> (String, &'static str) {
    let brand = &service.settings.brand;
    (format!("#{}", hex::encode(brand.color)), if brand.is_light() { "#000" } else { "#fff" })
}

pub async fn brand(service: Shared) -> Response {
    let (color, text) = colors(&service);
    serve("text/css", BRIEFLY, format!(":root {{ --brand: {color}; --on-brand: {text}; }}"))
}

pub async fn logo(service: Shared) -> Response {
    if let Some(logo) = &service.settings.brand.logo {
        return serve(logo.media_type, BRIEFLY, logo.content.clone());
    }
    let (color, text) = colors(&service);
    let mark = include_str!("../../../assets/logo.svg").replace("#3b54d6", &color).replace("white", text);
    serve("image/svg+xml", BRIEFLY, mark)
}
