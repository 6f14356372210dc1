//! A request for a page, and the headers and values that every page gets.

use std::sync::Arc;

use axum::{
    extract::FromRequestParts,
    response::{Html, IntoResponse, Redirect, Response},
};
use http::{Method, header, request::Parts};
use serde_json::{Value, json};

use super::{assets, templates, words};
use crate::{
    http::{cookies, error::respond, headers::text},
    model::{
        Error, Result,
        locale::{FALLBACK, Locale},
        query::Parameters,
    },
    service::Service,
};

const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
                      form-action 'self'; frame-ancestors 'none'; base-uri 'none'";
const LANGUAGE: &str = "lang";

pub struct Page {
    pub service: Arc<Service>,
    /// A browser is navigating, and no program or script is calling.
    pub is_wanted: bool,
    /// Without its first slash.
    pub path: String,
    query: Parameters,
    can_be_reloaded: bool,
    /// By the language switch, now or earlier.
    chosen_language: Option<&'static str>,
    likely_language: &'static str,
}

impl FromRequestParts<Arc<Service>> for Page {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, service: &Arc<Service>) -> Result<Self> {
        Ok(Self::of(parts, service))
    }
}

impl Page {
    pub fn of(parts: &Parts, service: &Arc<Service>) -> Self {
        let accepted = text(&parts.headers, "accept-language").unwrap_or_default();
        let mut page = Self {
            service: service.clone(),
            is_wanted: text(&parts.headers, "accept").is_some_and(|accepted| accepted.starts_with("text/html")),
            path: parts.uri.path().trim_start_matches('/').to_owned(),
            query: form_urlencoded::parse(parts.uri.query().unwrap_or_default().as_bytes()).into_owned().collect(),
            can_be_reloaded: parts.method == Method::GET,
            chosen_language: cookies::language(&parts.headers).as_deref().and_then(words::known),
            likely_language: accepted.split([',', ';']).find_map(words::known).unwrap_or(FALLBACK),
        };
        page.chosen_language = page.parameter(LANGUAGE).and_then(words::known).or(page.chosen_language);
        page
    }

    /// An empty one counts as absent, since that is how a form leaves a field out.
    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(key, value)| key == name && !value.is_empty()).map(|(_, value)| value.as_str())
    }

    /// The query, ready for `name` to be given anew at its end.
    pub fn query_without(&self, name: &str) -> String {
        let kept = self.query.iter().filter(|(key, value)| key != name && !value.is_empty());
        form_urlencoded::Serializer::new(String::new()).extend_pairs(kept).finish()
    }

    /// A user's own language comes before the browser's.
    pub fn for_locale(self, locale: Option<&Locale>) -> Self {
        let own = locale.and_then(|locale| words::known(locale.as_str()));
        Self { likely_language: own.unwrap_or(self.likely_language), ..self }
    }

    pub fn in_english(self) -> Self {
        Self { chosen_language: None, likely_language: FALLBACK, ..self }
    }

    fn language(&self) -> &'static str {
        self.chosen_language.unwrap_or(self.likely_language)
    }

    /// The path under which a proxy shows Muster, with its final slash.
    fn root(&self) -> String {
        let url = self.service.settings.server.public_url().ok().and_then(|url| url::Url::parse(&url).ok());
        format!("{}/", url.as_ref().map_or("", |url| url.path().trim_end_matches('/')))
    }

    /// To a path of Muster's own, given without its first slash.
    pub fn redirect(&self, path: &str) -> Response {
        Redirect::to(&format!("{}{path}", self.root())).into_response()
    }

    /// What to tell a person about an error code, if there is anything better than its message.
    pub fn explanation(&self, code: &str) -> Option<&'static str> {
        words::of(self.language()).errors.get(code).map(String::as_str)
    }

    /// The address of a link holds its token, so no page sends a referrer.
    pub fn render(&self, template: &str, mut values: Value) -> Response {
        let settings = &self.service.settings;
        let shared = json!({
            "root": self.root(),
            "assets": format!("{}assets/{}/", self.root(), *assets::VERSION),
            "product": settings.accounts.product_name,
            "minLength": settings.accounts.passwords.min_chars,
            "language": self.language(),
            "languageQuery": self.can_be_reloaded.then(|| self.query_without(LANGUAGE)),
            "words": words::of(self.language()).for_scripts(),
        });
        if let (Some(values), Value::Object(shared)) = (values.as_object_mut(), shared) {
            values.extend(shared);
        }
        let headers = [(header::CONTENT_SECURITY_POLICY, POLICY), (header::REFERRER_POLICY, "no-referrer")];
        let mut response = templates::render(template, &values).map(|html| (headers, Html(html))).into_response();
        let has_switched = self.can_be_reloaded && self.parameter(LANGUAGE).is_some();
        if has_switched
            && let Some(language) = self.chosen_language
            && let Ok(cookie) = cookies::set_language(language, &settings.server)
        {
            response.headers_mut().append(header::SET_COOKIE, cookie);
        }
        response
    }

    /// With an error, the page tells it and takes its status.
    pub fn render_with(&self, template: &str, mut values: Value, error: Option<Error>) -> Response {
        let Some(error) = error else { return self.render(template, values) };
        values["error"] = self.explanation(error.code.as_str()).unwrap_or(&error.message).into();
        respond(error, self.render(template, values))
    }

    pub fn message(&self, title: &str, message: &str, error: Option<Error>) -> Response {
        self.render_with("pages/message", json!({ "title": title, "message": message }), error)
    }
}
