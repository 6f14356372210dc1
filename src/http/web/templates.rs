//! The page templates that are built into the binary. Every value in them is escaped.

use std::sync::LazyLock;

use minijinja::{Environment, State, value::Serde};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::Value;

use super::words;
use crate::model::{Error, Result};

macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        &[$((concat!($name, ".html"), include_str!(concat!("../../../templates/", $name, ".html")))),*]
    };
}

const SOURCES: &[(&str, &str)] = embedded![
    "base",
    "parts",
    "console/api_keys",
    "console/audit",
    "console/group",
    "console/group_trial",
    "console/groups",
    "console/health",
    "console/import",
    "console/import_trial",
    "console/job",
    "console/jobs",
    "console/layout",
    "console/mail",
    "console/overview",
    "console/parts",
    "console/roles",
    "console/user",
    "console/user_new",
    "console/users",
    "console/webhook",
    "console/webhooks",
    "pages/ask_for_mail",
    "pages/authenticator",
    "pages/confirm",
    "pages/documentation",
    "pages/layout",
    "pages/message",
    "pages/profile",
    "pages/set_password",
    "pages/setup",
    "pages/share",
    "pages/sign_in",
    "pages/sign_up",
    "pages/tasks",
];

static TEMPLATES: LazyLock<Result<Environment<'static>>> = LazyLock::new(|| {
    let mut templates = Environment::new();
    templates.add_function("t", translate);
    templates.add_filter("url", |text: String| utf8_percent_encode(&text, NON_ALPHANUMERIC).to_string());
    templates.add_filter("number", grouped);
    for (name, source) in SOURCES {
        templates.add_template(name, source).map_err(Error::internal)?;
    }
    Ok(templates)
});

fn translate(state: &State, english: String) -> String {
    let language = state.lookup("language").unwrap_or_default().to_string();
    words::of(&language).pages.get(&english).cloned().unwrap_or(english)
}

/// With commas between the thousands.
fn grouped(number: u64) -> String {
    if number < 1000 { number.to_string() } else { format!("{},{:03}", grouped(number / 1000), number % 1000) }
}

pub fn render(name: &str, values: &Value) -> Result<String> {
    let template = TEMPLATES.as_ref().map_err(Error::clone)?.get_template(&format!("{name}.html"));
    template.and_then(|template| template.render(Serde(values))).map_err(Error::internal)
}
