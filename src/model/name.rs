//! The rule for the names that operators give to groups, roles, API keys and webhooks.

use super::{Code, Error, Result};

const MAX_NAME_CHARS: usize = 200;

pub fn check_name(field: &str, name: &str) -> Result<()> {
    if name.is_empty()
        || name.trim() != name
        || name.chars().count() > MAX_NAME_CHARS
        || name.contains(char::is_control)
    {
        let rule =
            format!("must have 1 to {MAX_NAME_CHARS} characters, with no control characters or spaces at its ends");
        return Err(Error::field(Code::InvalidBody, field, rule));
    }
    Ok(())
}
