//! A tenant's users, findable by id, email and username.

use std::collections::{BTreeMap, HashMap};

use serde_json::Value;

#[derive(Clone)]
pub struct User {
    /// As the Management API shows it.
    pub profile: Value,
    pub connection: String,
    pub password: Option<String>,
}

impl User {
    pub fn id(&self) -> &str {
        self.text("user_id").expect("every user has an id")
    }

    pub fn text(&self, field: &str) -> Option<&str> {
        self.profile[field].as_str()
    }

    pub fn is_blocked(&self) -> bool {
        self.profile["blocked"] == true
    }

    /// Emails and usernames are unique within a connection.
    fn handles(&self) -> impl Iterator<Item = Handle> {
        ["email", "username"]
            .into_iter()
            .filter_map(|field| Some((self.connection.clone(), field, self.text(field)?.into())))
    }
}

/// A connection, a field and its value.
type Handle = (String, &'static str, String);

#[derive(Default)]
pub struct Directory {
    users: BTreeMap<u64, User>,
    by_id: HashMap<String, u64>,
    by_handle: HashMap<Handle, u64>,
    created: u64,
}

impl Directory {
    pub fn all(&self) -> impl Iterator<Item = &User> {
        self.users.values()
    }

    pub fn get(&self, id: &str) -> Option<&User> {
        self.users.get(self.by_id.get(id)?)
    }

    pub fn find(&self, connection: &str, field: &'static str, value: &str) -> Option<&User> {
        self.users.get(self.by_handle.get(&(connection.to_owned(), field, value.to_owned()))?)
    }

    /// The field, if any, whose value somebody else already has.
    pub fn clash(&self, user: &User) -> Option<&'static str> {
        let own = self.by_id.get(user.id());
        user.handles().find(|handle| self.by_handle.get(handle).is_some_and(|owner| Some(owner) != own)).map(|it| it.1)
    }

    /// Inserts or replaces, and returns the user's place in the order of creation.
    pub fn put(&mut self, user: User) -> u64 {
        let place = self.remove(user.id()).unwrap_or_else(|| {
            self.created += 1;
            self.created
        });
        self.by_id.insert(user.id().to_owned(), place);
        self.by_handle.extend(user.handles().map(|handle| (handle, place)));
        self.users.insert(place, user);
        place
    }

    pub fn remove(&mut self, id: &str) -> Option<u64> {
        let place = self.by_id.remove(id)?;
        for handle in self.users.remove(&place)?.handles() {
            self.by_handle.remove(&handle);
        }
        Some(place)
    }
}
