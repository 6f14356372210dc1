//! The mails that are built into the binary. Values in an `.html` template are escaped.

use std::{collections::BTreeSet, path::Path};

use minijinja::Environment;
use serde_json::{Value, json};

use crate::{
    backend::mail::Mail,
    config::{accounts::AccountSettings, source::fault, text_file},
    model::{
        Error, Result,
        locale::{FALLBACK, Locale},
    },
};

macro_rules! embedded {
    ($($name:expr),* $(,)?) => {
        [$(($name, include_str!(concat!("../../../templates/", $name)))),*]
    };
}

macro_rules! mails {
    ($($name:literal),* $(,)?) => {
        const MAILS: &[&str] = &[$($name),*];
        const MAIL_SOURCES: &[(&str, &str)] =
            &embedded![$(concat!("mail/en/", $name, ".txt"), concat!("mail/it/", $name, ".txt")),*];
    };
}

mails![
    "account_disabled",
    "address_changed",
    "already_registered",
    "confirm_address",
    "confirm_signup",
    "expiry_approaching",
    "invitation",
    "password_change_required",
    "password_changed",
    "profile_changed",
    "set_password",
    "username_taken",
    "welcome",
];

const OTHER_SOURCES: &[(&str, &str)] = &embedded!["mail/layout.html", "mail/en/lifetime.txt", "mail/it/lifetime.txt",];

pub struct Templates(Environment<'static>);

impl Templates {
    /// Loads the built-in templates, and the customer's over them. A customer's mail is tried with sample values, so
    /// that a mistake stops the start and not a user's mail.
    pub fn load(settings: &AccountSettings) -> Result<Self> {
        let mut templates = Self(Environment::new());
        templates.0.add_global("product", settings.product_name.clone());
        for (name, source) in MAIL_SOURCES.iter().chain(OTHER_SOURCES) {
            templates.0.add_template(name, source).map_err(Error::internal)?;
        }
        if let Some(folder) = &settings.templates_dir {
            let loaded = templates.add_folder(&folder.join("mail"), "mail").and_then(|()| templates.try_mails());
            loaded.map_err(|error| fault("MUSTER_TEMPLATES_DIR", format!("cannot be used: {error}")))?;
        }
        Ok(templates)
    }

    /// Reads `mail/*` and `mail/<language>/*`.
    fn add_folder(&mut self, folder: &Path, prefix: &str) -> Result<()> {
        let unreadable = |error| Error::internal(format!("{}: {error}", folder.display()));
        for entry in std::fs::read_dir(folder).map_err(unreadable)? {
            let path = entry.map_err(unreadable)?.path();
            let name = format!("{prefix}/{}", path.file_name().unwrap_or_default().to_string_lossy());
            if path.is_dir() && !prefix.contains('/') && !name.contains('.') {
                self.add_folder(&path, &name)?;
            } else if name.ends_with(".txt") || name.ends_with(".html") {
                let source = text_file::read(&path).map_err(|error| Error::internal(format!("{name}: {error}")))?;
                let source = source.replace("\r\n", "\n");
                self.0.add_template_owned(name, source).map_err(Error::internal)?;
            }
        }
        Ok(())
    }

    fn try_mails(&self) -> Result<()> {
        let sample = json!({
            "link": "https://example.com/", "minutes": 60, "name": "Ada", "fields": ["name"], "choosesPassword": true,
            "expires": "2031-01-15T10:00:00.000Z", "newEmail": "new@example.com",
        });
        for locale in self.languages().iter().filter_map(|language| Locale::parse(language)) {
            MAILS
                .iter()
                .try_for_each(|name| self.mail(name, Some(&locale), "ada@example.com", sample.clone()).map(drop))?;
        }
        Ok(())
    }

    /// Lists the languages that have mail templates.
    pub fn languages(&self) -> Vec<String> {
        let folders = self.0.templates().filter_map(|(name, _)| Some(name.strip_prefix("mail/")?.split_once('/')?.0));
        folders.collect::<BTreeSet<_>>().into_iter().map(str::to_owned).collect()
    }

    fn render(&self, name: &str, values: &Value) -> Result<String> {
        let template = self.0.get_template(name).map_err(Error::internal)?;
        template.render(minijinja::value::Serde(values)).map_err(Error::internal)
    }

    /// Renders a mail in the user's language, or else in English. The text's first line is the subject. Unless the mail
    /// has HTML of its own, the layout is given its paragraphs.
    pub fn mail(&self, name: &str, locale: Option<&Locale>, to: &str, mut values: Value) -> Result<Mail> {
        let file = |language: &str, extension: &str| format!("mail/{language}/{name}.{extension}");
        let exists = |file: &String| self.0.get_template(file).is_ok();
        let language = locale.map(Locale::language).filter(|language| exists(&file(language, "txt")));
        let language = language.as_deref().unwrap_or(FALLBACK);
        values["email"] = to.into();
        let whole = self.render(&file(language, "txt"), &values)?;
        let (subject, text) = whole.trim().split_once('\n').unwrap_or((&whole, ""));
        let paragraphs: Vec<&str> = text.split("\n\n").map(str::trim).filter(|text| !text.is_empty()).collect();
        values["subject"] = subject.into();
        values["language"] = language.into();
        values["paragraphs"] = paragraphs.as_slice().into();
        let html = Some(file(language, "html")).filter(exists).unwrap_or_else(|| "mail/layout.html".into());
        let html = self.render(&html, &values)?;
        Ok(Mail { to: to.to_owned(), subject: subject.to_owned(), text: paragraphs.join("\n\n") + "\n", html })
    }
}
