//! Groups and roles in collections of the CRUD Service. Only `PUBLIC` ones count.

use std::sync::Arc;

use async_trait::async_trait;
use http::Method;
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use super::{
    collection::{Collection, accepted},
    definition::Definition,
};
use crate::{
    backend::{
        store::Directory,
        upstream::{Network, Upstream},
    },
    config::backends::CrudSettings,
    model::{
        Code, Error, Result,
        caller::Origin,
        group::{Group, Role},
        json::Object,
        path::Path,
        query::{ListQuery, Selection, SortKey},
        record::{GROUP, ID, STATE},
        state::State,
        time::Clock,
    },
};

const ROLE_ID: &str = "roleId";
const MAX_DEFINITIONS: usize = 20_000;

pub struct CrudDirectory {
    groups: Collection,
    roles: Option<Collection>,
    users: Definition,
}

impl CrudDirectory {
    pub fn new(settings: &CrudSettings, clock: Arc<dyn Clock>, network: &Network) -> Result<Self> {
        let upstream = Upstream::new("CRUD", &settings.url, network)?;
        let collection = |path: &String| Collection::new(upstream.clone(), path);
        Ok(Self {
            groups: collection(&settings.groups),
            roles: settings.roles.as_ref().map(collection),
            users: Definition::of(collection(&settings.users), clock),
        })
    }

    fn role_collection(&self) -> Result<&Collection> {
        self.roles.as_ref().ok_or_else(|| Error::new(Code::NotConfigured, "Roles need ROLES_CRUD_ENDPOINT to be set"))
    }
}

fn named(key: &str, name: &str) -> Selection {
    Selection::everyone().and(json!({ key: name }))
}

async fn page(collection: &Collection, query: &ListQuery, origin: &Origin) -> Result<Vec<Object>> {
    collection.page(query, origin).await?.success()?.json()
}

async fn all<T: DeserializeOwned>(collection: &Collection) -> Result<Vec<T>> {
    let mut query =
        ListQuery::first(ListQuery::MAX_LIMIT, Selection { states: vec![State::Public], ..Selection::everyone() });
    query.sort.push(SortKey { path: Path::of(ID), descending: false });
    let mut definitions = Vec::new();
    while (query.skip as usize) < MAX_DEFINITIONS {
        let page = page(collection, &query, &Origin::default()).await?;
        let is_last = page.len() < ListQuery::MAX_LIMIT as usize;
        definitions.extend(page.into_iter().filter_map(|mut document| {
            document.retain(|_, value| !value.is_null());
            let read = serde_json::from_value(Value::Object(document));
            read.inspect_err(|error| tracing::warn!(%error, path = collection.path, "a document is ignored")).ok()
        }));
        if is_last {
            return Ok(definitions);
        }
        query.skip += ListQuery::MAX_LIMIT;
    }
    Err(Error::upstream(format!("CRUD {} holds more than {MAX_DEFINITIONS} documents", collection.path)))
}

/// Fields of the document that Muster does not know stay as they are.
async fn save(collection: &Collection, key: &str, definition: &impl Serialize, origin: &Origin) -> Result<()> {
    let fields = serde_json::to_value(definition)?;
    let selection = named(key, fields[key].as_str().unwrap_or_default());
    let call = collection.selecting(Method::POST, "/upsert-one", "", &selection, origin);
    let stored: Value = accepted(call.json(&json!({ "$set": fields })).send().await?)?.json()?;
    let mut state = stored[STATE].as_str().and_then(State::parse).unwrap_or(State::Draft);
    while state != State::Public {
        state = state.step_towards(State::Public);
        let call = collection.call(Method::POST, "/:id/state", stored[ID].as_str().unwrap_or_default(), origin);
        accepted(call.json(&json!({ "stateTo": state })).send().await?)?;
    }
    Ok(())
}

async fn remove(collection: &Collection, key: &str, name: &str, origin: &Origin) -> Result<bool> {
    Ok(accepted(collection.selecting(Method::DELETE, "/", "", &named(key, name), origin).send().await?)?
        .json::<u64>()?
        > 0)
}

#[async_trait]
impl Directory for CrudDirectory {
    async fn groups(&self) -> Result<Vec<Group>> {
        all(&self.groups).await
    }

    async fn save_group(&self, group: &Group, origin: &Origin) -> Result<()> {
        save(&self.groups, GROUP, group, origin).await
    }

    async fn remove_group(&self, name: &str, origin: &Origin) -> Result<bool> {
        remove(&self.groups, GROUP, name, origin).await
    }

    async fn roles(&self) -> Result<Vec<Role>> {
        match &self.roles {
            Some(roles) => all(roles).await,
            None => Ok(Vec::new()),
        }
    }

    async fn save_role(&self, role: &Role, origin: &Origin) -> Result<()> {
        save(self.role_collection()?, ROLE_ID, role, origin).await
    }

    async fn remove_role(&self, id: &str, origin: &Origin) -> Result<bool> {
        remove(self.role_collection()?, ROLE_ID, id, origin).await
    }

    fn has_roles(&self) -> bool {
        self.roles.is_some()
    }

    fn has_own_fields(&self) -> bool {
        true
    }

    /// Groups stay usable while the users collection does not answer.
    async fn nullable_fields(&self) -> Vec<String> {
        let fields = self.users.fields().await.unwrap_or_default();
        fields.iter().filter(|(_, field)| field.is_nullable).map(|(name, _)| name.clone()).collect()
    }
}
