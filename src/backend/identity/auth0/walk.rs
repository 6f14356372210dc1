//! Lists every user through auth0-client, whose queries stop at 1,000 results like Auth0's.
//! A query that reaches the limit is split by the next character of the email.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{MAX_RESULTS, PAGE_SIZE, id_of};
use crate::{backend::identity::Next, model::Result};

const EMAIL_CHARACTERS: &str = "abcdefghijklmnopqrstuvwxyz0123456789._-+'@";

#[derive(Default, Serialize, Deserialize)]
pub struct Walk {
    prefix: String,
    waiting_prefixes: Vec<String>,
    page: usize,
    /// Whether `_sk` counts rows or pages is undocumented.
    counts_rows: bool,
    last_id: String,
    /// The service does not filter by prefix, so splitting leads nowhere.
    blind: bool,
}

impl Walk {
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        let skip = if self.counts_rows { self.page * PAGE_SIZE } else { self.page };
        let email = (!self.prefix.is_empty()).then(|| ("email", format!("{}*", self.prefix)));
        [("_sk", skip.to_string())].into_iter().chain(email).collect()
    }

    /// If `_sk=1` brings back users of the first page, it counts rows, and the page must be asked for again.
    pub fn learns_to_count_rows(&mut self, users: &[Value]) -> bool {
        let repeats =
            !self.counts_rows && self.page == 1 && users.iter().any(|user| id_of(user) == Some(&self.last_id));
        self.counts_rows |= repeats;
        repeats
    }

    pub fn after(mut self, users: &[Value]) -> Result<Next> {
        let strays = |user: &Value| !user["email"].as_str().unwrap_or_default().starts_with(&self.prefix);
        if users.iter().any(strays) {
            return Ok(Next::OutOfReach);
        }
        self.blind &= users.is_empty();
        self.last_id = users.last().and_then(id_of).unwrap_or_default().to_owned();
        self.page += 1;
        if users.len() < PAGE_SIZE || self.page * PAGE_SIZE >= MAX_RESULTS {
            if users.len() >= PAGE_SIZE {
                self.waiting_prefixes.extend(EMAIL_CHARACTERS.chars().map(|next| format!("{}{next}", self.prefix)));
                self.blind = true;
            }
            let Some(prefix) = self.waiting_prefixes.pop() else {
                return Ok(if self.blind { Next::OutOfReach } else { Next::End });
            };
            self.prefix = prefix;
            self.page = 0;
        }
        Ok(Next::Cursor(serde_json::to_string(&self)?))
    }
}
