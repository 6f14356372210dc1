//! What Muster learns about the users collection by asking the service, since it has no copy of the definition.

use std::{collections::HashMap, hash::Hash, sync::Arc};

use http::Method;
use moka::{future::Cache, policy::EvictionPolicy};
use serde_json::{Value, json};

use super::collection::{Collection, refuses_encrypted_field};
use crate::{
    backend::upstream::Answer,
    model::{
        Result,
        caller::Origin,
        id::IdKind,
        matching::Matching,
        query::Selection,
        record::{ID, STATE},
        state::State,
        time::Clock,
    },
};

/// A new definition is noticed within this time.
const FRESH_FOR_MS: i64 = 300_000;
const MAX_CACHED_ANSWERS: u64 = 64;
/// Valid for either kind of id. It keeps a probe from reading the collection.
const NOBODY: &str = "000000000000000000000000";

#[derive(Clone, Copy)]
pub struct DeclaredField {
    pub is_nullable: bool,
    pub is_array: bool,
}

/// By name. Empty for a service that does not tell, as before 6.10.
pub type DeclaredFields = HashMap<String, DeclaredField>;

/// The number of a span of `FRESH_FOR_MS`. Each has its own answers.
type Period = i64;

pub struct Definition {
    users: Collection,
    clock: Arc<dyn Clock>,
    id_kind: Cache<Period, IdKind>,
    fields: Cache<Period, Arc<DeclaredFields>>,
    matching: Cache<(Period, &'static str), Matching>,
}

fn latest<K: Hash + Eq + Send + Sync + 'static, V: Clone + Send + Sync + 'static>(count: u64) -> Cache<K, V> {
    Cache::builder().max_capacity(count).eviction_policy(EvictionPolicy::lru()).build()
}

impl Definition {
    pub fn of(users: Collection, clock: Arc<dyn Clock>) -> Self {
        Self { users, clock, id_kind: latest(2), fields: latest(2), matching: latest(MAX_CACHED_ANSWERS) }
    }

    fn period(&self) -> Period {
        self.clock.now().0 / FRESH_FOR_MS
    }

    /// Counts the matches of a filter, to see whether the service takes it.
    async fn probe(&self, filter: Value) -> Result<Answer> {
        let selection = Selection::everyone().and(filter);
        self.users.selecting(Method::GET, "/count", "", &selection, &Origin::default()).send().await
    }

    /// The declared type of `_id`.
    pub async fn id_kind(&self) -> Result<IdKind> {
        let load = async {
            let answer = self.probe(json!({ ID: "not-an-object-id" })).await?;
            if answer.said(&["message"]).starts_with("Invalid objectId") {
                return Ok(IdKind::ObjectId);
            }
            answer.success().map(|_| IdKind::Text)
        };
        self.id_kind.try_get_with(self.period(), load).await.map_err(Arc::unwrap_or_clone)
    }

    /// The top-level fields.
    pub async fn fields(&self) -> Result<Arc<DeclaredFields>> {
        let load = async {
            let answer = self.users.call(Method::GET, "/schema", "", &Origin::default()).send().await?;
            if answer.status.is_client_error() {
                return Ok(Arc::default());
            }
            let schema: Value = answer.success()?.json()?;
            let properties = schema["properties"].as_object().into_iter().flatten();
            Ok(Arc::new(properties.map(|(name, schema)| (name.clone(), declared_field(schema))).collect()))
        };
        self.fields.try_get_with(self.period(), load).await.map_err(Arc::unwrap_or_clone)
    }

    /// How a text field can be searched. Nothing that the service publishes says which fields it encrypts.
    pub async fn matching(&self, field: &'static str) -> Result<Matching> {
        let load = async {
            if !self.encryption_refuses(field, json!({ "$regex": "^$" })).await? {
                return Ok(Matching::Patterns);
            }
            Ok(if self.encryption_refuses(field, json!("")).await? { Matching::Nothing } else { Matching::Equality })
        };
        self.matching.try_get_with((self.period(), field), load).await.map_err(Arc::unwrap_or_clone)
    }

    async fn encryption_refuses(&self, field: &str, condition: Value) -> Result<bool> {
        let answer = self.probe(json!({ ID: NOBODY, field: condition })).await?;
        match answer.said(&["message"]) {
            message if refuses_encrypted_field(&message) => Ok(true),
            // The search itself reports that.
            message if message.starts_with("Unknown field") => Ok(false),
            _ => answer.success().map(|_| false),
        }
    }

    /// The state of a document that is created without one, if the service's API description can be read.
    pub async fn default_state(&self) -> Option<State> {
        const SWAGGER_BODY: &str = "/post/parameters/0/schema";
        const OPENAPI_BODY: &str = "/post/requestBody/content/application~1json/schema";
        let description = self.users.upstream.call(Method::GET, "/documentation/json").send().await.ok()?;
        let description = description.json_or_null();
        let route = &description["paths"][format!("{}/", self.users.path)];
        let body = route.pointer(SWAGGER_BODY).or_else(|| route.pointer(OPENAPI_BODY))?;
        body["properties"][STATE]["default"].as_str().and_then(State::parse)
    }
}

/// An array is described as a choice between an array and one item.
fn declared_field(schema: &Value) -> DeclaredField {
    let first_form = schema.pointer("/anyOf/0").filter(|form| form["type"] == "array");
    DeclaredField { is_nullable: first_form.unwrap_or(schema)["nullable"] == true, is_array: first_form.is_some() }
}
