//! The pages and mails that are built into the binary. Values in an `.html` template are escaped.

use minijinja::Environment;
use serde_json::Value;

use crate::{
    backend::mail::Mail,
    model::{Error, Result},
};

macro_rules! embedded {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../templates/", $name)))),*]
    };
}

pub struct Templates(Environment<'static>);

impl Templates {
    pub fn load() -> Result<Self> {
        let mut environment = Environment::new();
        let sources = embedded![
            "mail/set_password/subject.txt",
            "mail/set_password/body.txt",
            "mail/set_password/body.html",
            "pages/layout.html",
            "pages/documentation.html",
            "pages/message.html",
            "pages/set_password.html",
            "pages/setup.html",
        ];
        sources
            .into_iter()
            .try_for_each(|(name, source)| environment.add_template(name, source))
            .map_err(Error::internal)?;
        Ok(Self(environment))
    }

    pub fn render(&self, name: &str, values: &Value) -> Result<String> {
        let template = self.0.get_template(name).map_err(Error::internal)?;
        template.render(minijinja::value::Serde(values)).map_err(Error::internal)
    }

    pub fn mail(&self, name: &str, to: &str, values: &Value) -> Result<Mail> {
        let part = |file: &str| self.render(&format!("mail/{name}/{file}"), values);
        Ok(Mail { to: to.to_owned(), subject: part("subject.txt")?, text: part("body.txt")?, html: part("body.html")? })
    }
}
