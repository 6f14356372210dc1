//! Groups and roles, cached, with each schema compiled once.

use std::{
    collections::{BTreeMap, HashMap},
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
};

use futures_util::FutureExt;
use moka::{future::Cache, policy::EvictionPolicy};

use super::Directory;
use crate::model::{
    Code, Error, Result,
    fields::Fields,
    group::{Group, GroupRules},
    record::{BLOCKED, EMAIL, EXPIRATION, GROUP, ROLES, USERNAME},
    schema::Schema,
    time::Clock,
};

/// A change made elsewhere is seen within this time.
const FRESH_FOR_MS: i64 = 2000;
const COMPILED_SCHEMAS: u64 = 2000;

/// The period of the clock, and the count of changes made by this process.
type Edition = (i64, u64);
pub type Permissions = HashMap<String, Vec<String>>;

pub struct Catalog {
    pub directory: Arc<dyn Directory>,
    clock: Arc<dyn Clock>,
    changes: AtomicU64,
    groups: Cache<Edition, Arc<Groups>>,
    permissions: Cache<Edition, Arc<Permissions>>,
    schemas: moka::sync::Cache<String, Result<Arc<Schema>>>,
}

pub struct Groups {
    pub by_name: BTreeMap<String, Arc<GroupRules>>,
    /// The standard fields and all that any group declares.
    pub fields: Fields,
}

impl Groups {
    pub fn rules(&self, name: &str) -> Result<&Arc<GroupRules>> {
        self.by_name
            .get(name)
            .ok_or_else(|| Error::field(Code::UnknownGroup, GROUP, format!("there is no group {name:?}")))
    }
}

fn latest_editions<V: Clone + Send + Sync + 'static>() -> Cache<Edition, V> {
    Cache::builder().max_capacity(2).eviction_policy(EvictionPolicy::lru()).build()
}

impl Catalog {
    pub fn new(directory: Arc<dyn Directory>, clock: Arc<dyn Clock>) -> Self {
        let schemas =
            moka::sync::Cache::builder().max_capacity(COMPILED_SCHEMAS).eviction_policy(EvictionPolicy::lru()).build();
        Self {
            directory,
            clock,
            changes: AtomicU64::new(0),
            groups: latest_editions(),
            permissions: latest_editions(),
            schemas,
        }
    }

    fn edition(&self) -> Edition {
        (self.clock.now().0 / FRESH_FOR_MS, self.changes.load(Ordering::Acquire))
    }

    /// Makes the next read go to the store.
    pub fn forget(&self) {
        self.changes.fetch_add(1, Ordering::AcqRel);
    }

    pub async fn groups(&self) -> Result<Arc<Groups>> {
        let load = async {
            let groups = self.directory.groups().await?;
            Ok(Arc::new(self.compile(groups, self.directory.nullable_fields().await)))
        };
        self.groups.try_get_with(self.edition(), load).boxed().await.map_err(Arc::unwrap_or_clone)
    }

    /// A group that is not in the cache is looked for once more, since it may be new.
    pub async fn rules(&self, name: &str) -> Result<Arc<GroupRules>> {
        if let Ok(rules) = self.groups().await?.rules(name) {
            return Ok(rules.clone());
        }
        self.forget();
        self.groups().await?.rules(name).cloned()
    }

    /// The permissions of each role.
    pub async fn permissions(&self) -> Result<Arc<Permissions>> {
        let load = async {
            let roles = self.directory.roles().await?;
            Ok(Arc::new(roles.into_iter().map(|role| (role.role_id, role.permissions)).collect()))
        };
        self.permissions.try_get_with(self.edition(), load).boxed().await.map_err(Arc::unwrap_or_clone)
    }

    /// Rules that check types alone, for a user whose group is gone.
    pub fn rules_without_schema(&self, fields: Fields) -> Arc<GroupRules> {
        let group = Group { crud_schema: serde_json::json!({}), ..Group::default() };
        Arc::new(GroupRules { schema: self.schema_of(&group), group, fields })
    }

    pub fn schema_of(&self, group: &Group) -> Result<Arc<Schema>> {
        self.schemas.get_with(group.crud_schema.to_string(), || Schema::compile(&group.crud_schema).map(Arc::new))
    }

    fn compile(&self, groups: Vec<Group>, nullable_in_store: Vec<String>) -> Groups {
        let schemas: Vec<_> = groups.iter().map(|group| self.schema_of(group)).collect();
        let standard = Fields::standard();
        let mut fields = schemas.iter().flatten().fold(Fields::default(), |all, schema| all.widened_by(&schema.fields));
        fields = fields.overridden_by(&standard);
        fields.open = self.directory.has_own_fields();
        fields.also_nullable = nullable_in_store.into_iter().collect();
        let rules = |(group, schema): (Group, Result<Arc<Schema>>)| {
            let mut own = fields.clone();
            if let Ok(schema) = &schema {
                own = own.overridden_by(&schema.fields);
                // A standard field keeps its type, but the group may let it be null.
                let nullable = [EMAIL, USERNAME, ROLES, BLOCKED, EXPIRATION]
                    .into_iter()
                    .filter(|name| schema.fields.takes_null(name));
                own.also_nullable.extend(nullable.map(str::to_owned));
            }
            (group.user_group.clone(), Arc::new(GroupRules { group, schema, fields: own.overridden_by(&standard) }))
        };
        Groups { by_name: groups.into_iter().zip(schemas).map(rules).collect(), fields }
    }
}
