//! Who has an email or a username: in the store, and among the rows seen so far.
//!
//! A name that is in use when the import begins stays taken until it ends, even if a row gives it up.
//! So the order of the writes does not matter, and a dry run reports what a real one would.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
};

use futures_util::TryStreamExt;

use crate::{
    model::{
        Result,
        caller::Origin,
        id::UserId,
        query::{ListQuery, Selection, Shape},
        record::{EMAIL, Record, STATE, USERNAME},
    },
    service::Service,
};

/// Names are kept as 64-bit hashes, so that a million rows take little memory.
#[derive(Default)]
pub struct Logins {
    hasher: RandomState,
    /// The row that used each name or id.
    claims: HashMap<u64, u32>,
    /// For a store with no index that ignores case: everyone's names, read once, each with a place in `users`.
    snapshot: Option<(HashMap<u64, u32>, Vec<UserId>)>,
}

impl Logins {
    /// Returns the number of the row that has already used this login or id.
    pub fn claimed_by(&self, key: &str) -> Option<u32> {
        self.claims.get(&self.hasher.hash_one(key)).copied()
    }

    /// Notes that a row has used this login or id.
    pub fn claim(&mut self, key: &str, row: u64) {
        self.claims.insert(self.hasher.hash_one(key), row as u32);
    }

    /// Finds the stored user who has each of these logins.
    pub async fn owners(
        &mut self,
        service: &Service,
        keys: Vec<String>,
        origin: &Origin,
    ) -> Result<HashMap<String, UserId>> {
        if self.snapshot.is_none() {
            match service.store.login_owners(keys.clone()).await? {
                Some(owners) => return Ok(owners),
                None => self.snapshot = Some(self.read_everyone(service, origin).await?),
            }
        }
        let owner = |key: String| {
            let (places, users) = self.snapshot.as_ref()?;
            let place = *places.get(&self.hasher.hash_one(key.as_str()))?;
            Some((key, users.get(place as usize)?.clone()))
        };
        Ok(keys.into_iter().filter_map(owner).collect())
    }

    async fn read_everyone(&self, service: &Service, origin: &Origin) -> Result<(HashMap<u64, u32>, Vec<UserId>)> {
        let shape = Shape::Listed([EMAIL, USERNAME, STATE].map(Into::into).into());
        let mut documents =
            service.store.scan(&ListQuery { shape, ..ListQuery::all(Selection::everyone()) }, origin).await?;
        let mut places = HashMap::new();
        let mut users = Vec::new();
        while let Some(document) = documents.try_next().await? {
            let record = Record::from_stored(document)?;
            places.extend(
                record.logins().iter().map(|(key, _)| (self.hasher.hash_one(key.as_str()), users.len() as u32)),
            );
            users.push(record.id().clone());
        }
        Ok((places, users))
    }
}
