//! SQL text with its parameters, the same for both databases.
//!
//! Parameters are written `?1`, `?2`. `x IN (LIST(?1))` tests against a list bound as one parameter.

use std::borrow::Cow;

use crate::model::{id::UserId, time::Time};

#[derive(Clone, Debug)]
pub enum Param {
    Text(Option<String>),
    Int(Option<i64>),
    Real(f64),
    List(Vec<String>),
}

macro_rules! param_from {
    ($($source:ty => |$value:ident| $param:expr;)*) => {
        $(impl From<$source> for Param {
            fn from($value: $source) -> Self {
                $param
            }
        })*
    };
}

param_from! {
    String => |text| Param::Text(Some(text));
    &str => |text| Param::Text(Some(text.to_owned()));
    &String => |text| Param::Text(Some(text.clone()));
    &UserId => |id| Param::Text(Some(id.as_str().to_owned()));
    Option<String> => |text| Param::Text(text);
    Option<&str> => |text| Param::Text(text.map(str::to_owned));
    i64 => |number| Param::Int(Some(number));
    Option<i64> => |number| Param::Int(number);
    u32 => |number| Param::Int(Some(number.into()));
    bool => |flag| Param::Int(Some(flag.into()));
    Time => |time| Param::Int(Some(time.0));
    Option<Time> => |time| Param::Int(time.map(|time| time.0));
    f64 => |number| Param::Real(number);
    Vec<String> => |items| Param::List(items);
}

#[derive(Clone, Debug, Default)]
pub struct Sql {
    /// Borrowed text is fixed, and worth keeping prepared.
    pub text: Cow<'static, str>,
    pub params: Vec<Param>,
}

/// SQL text and its parameters.
macro_rules! sql {
    ($text:expr $(, $param:expr)* $(,)?) => {
        $crate::backend::db::Sql { text: $text.into(), params: vec![$($param.into()),*] }
    };
}
pub(crate) use sql;

impl Sql {
    /// Adds a parameter to a statement that is being put together, and gives its placeholder.
    pub fn bind(&mut self, param: impl Into<Param>) -> String {
        self.params.push(param.into());
        format!("?{}", self.params.len())
    }

    pub fn with_text(self, text: String) -> Self {
        Self { text: text.into(), ..self }
    }
}
