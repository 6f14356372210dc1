//! The CRUD collection in which Rönd keeps its bindings. Only `PUBLIC` ones count, and no other is touched.

use std::collections::BTreeMap;

use futures_util::TryStreamExt;
use http::Method;
use serde_json::{Value, json};

use super::plan::{Binding, Edit, GlobalRoles};
use crate::{
    backend::{
        store::crud::read_collection,
        upstream::{Answer, Call, Network, Upstream},
    },
    model::{Error, Result, caller::Origin, finding::Finding},
};

/// Keeps a filter inside the 16 KiB that the CRUD Service takes in a URL.
const MAX_BINDINGS_PER_WRITE: usize = 40;

pub struct BindingsCollection {
    url: String,
    network: Network,
    upstream: Upstream,
}

impl BindingsCollection {
    pub fn new(url: &str, network: &Network) -> Result<Self> {
        Ok(Self { url: url.to_owned(), network: network.clone(), upstream: Upstream::new("Bindings", url, network)? })
    }

    fn call(&self, method: Method, route: &str, origin: &Origin) -> Call<'_> {
        self.upstream.call(method, route).on_behalf_of(origin)
    }

    /// Every binding that names the subject. The export route has no page limit.
    pub async fn of_subject(&self, subject: &str, origin: &Origin) -> Result<Vec<Binding>> {
        let filter = json!({ "subjects": { "$in": [subject] } });
        let call = self.call(Method::GET, "/export", origin).query(&[("_q", filter.to_string())]);
        let answer = call.headers([("accept", "application/x-ndjson")]).send().await?.success()?;
        let documents = serde_json::Deserializer::from_slice(&answer.body).into_iter::<Value>();
        let read =
            |document: Value| Some(Binding::read(&document)).filter(|it| it.subjects.iter().any(|it| it == subject));
        documents.map(|document| document.ok().and_then(read).ok_or_else(|| answer.unexpected())).collect()
    }

    pub async fn global_roles(&self) -> Result<BTreeMap<String, GlobalRoles>> {
        let mut subjects: BTreeMap<String, GlobalRoles> = BTreeMap::new();
        let mut documents = read_collection(&self.url, json!({}), &self.network).await?;
        while let Some(document) = documents.try_next().await? {
            let binding = Binding::read(&document.into());
            if !binding.is_global() || binding.roles.is_empty() {
                continue;
            }
            for subject in &binding.subjects {
                let roles = subjects.entry(subject.clone()).or_default();
                let roles = if binding.is_shared() { &mut roles.shared } else { &mut roles.own };
                roles.extend(binding.roles.iter().cloned());
            }
        }
        Ok(subjects)
    }

    /// Makes the edits in one write: a delete if they all leave their binding empty, and otherwise a bulk patch.
    pub async fn edit(&self, subject: &str, edits: &[Edit<'_>], origin: &Origin) -> Result<()> {
        let emptied = edits.iter().map(|edit| match edit {
            Edit::KeepRoles(binding, roles) if roles.is_empty() && binding.permissions.is_empty() => Some(*binding),
            _ => None,
        });
        match emptied.collect::<Option<Vec<_>>>() {
            Some(bindings) => self.delete(&bindings, origin).await,
            None => self.patch(subject, edits, origin).await,
        }
    }

    pub async fn remove_subject(&self, subject: &str, origin: &Origin) -> Result<()> {
        let bindings = self.of_subject(subject, origin).await?;
        let (shared, own): (Vec<_>, Vec<_>) = bindings.iter().partition(|binding| binding.is_shared());
        self.delete(&own, origin).await?;
        let edits: Vec<_> = shared.into_iter().map(Edit::Leave).collect();
        self.patch(subject, &edits, origin).await
    }

    async fn delete(&self, bindings: &[&Binding], origin: &Origin) -> Result<()> {
        for (index, chunk) in bindings.chunks(MAX_BINDINGS_PER_WRITE).enumerate() {
            let filter = json!({ "$or": chunk.iter().map(|it| same_subjects(it)).collect::<Vec<_>>() });
            let answer = self.call(Method::DELETE, "/", origin).query(&[("_q", filter.to_string())]).send().await;
            check_written(answer, chunk.len()).map_err(|error| if index > 0 { error.uncertain() } else { error })?;
        }
        Ok(())
    }

    async fn patch(&self, subject: &str, edits: &[Edit<'_>], origin: &Origin) -> Result<()> {
        let entry = |edit: &Edit<'_>| match edit {
            Edit::KeepRoles(binding, roles) => {
                json!({ "filter": { "_q": same_subjects(binding).to_string() }, "update": { "$set": { "roles": roles } } })
            }
            Edit::Leave(binding) => {
                json!({ "filter": { "_id": binding.id }, "update": { "$pull": { "subjects": subject } } })
            }
        };
        for (index, chunk) in edits.chunks(MAX_BINDINGS_PER_WRITE).enumerate() {
            let entries: Vec<Value> = chunk.iter().map(entry).collect();
            let answer = self.call(Method::PATCH, "/bulk", origin).json(&entries).send().await;
            check_written(answer, chunk.len()).map_err(|error| if index > 0 { error.uncertain() } else { error })?;
        }
        Ok(())
    }

    /// Checks that this is a collection of bindings, and that new ones count. `nobody` is a subject that has none.
    pub async fn diagnose(&self, nobody: &str) -> Option<Finding> {
        let only_drafts = async {
            self.of_subject(nobody, &Origin::system()).await?;
            Ok::<_, Error>(self.count("PUBLIC").await? == 0 && self.count("DRAFT").await? > 0)
        };
        match only_drafts.await {
            Err(error) => {
                Some(Finding::failure("MUSTER_BINDINGS_URL", format!("The bindings cannot be read: {error}")))
            }
            Ok(true) => Some(Finding::warning(
                "the bindings collection's default state",
                "There are DRAFT bindings and no PUBLIC one. Rönd stores a grant in the default state, and heeds only PUBLIC",
            )),
            Ok(false) => None,
        }
    }

    async fn count(&self, state: &str) -> Result<u64> {
        self.call(Method::GET, "/count", &Origin::system()).query(&[("_st", state)]).send().await?.success()?.json()
    }
}

/// A filter for the binding that stops matching if another service adds a subject to it meanwhile.
fn same_subjects(binding: &Binding) -> Value {
    json!({ "_id": binding.id, "subjects": binding.subjects })
}

/// The answer to a write is the number of bindings that it reached.
fn check_written(answer: Result<Answer>, expected: usize) -> Result<()> {
    if answer?.success()?.json::<usize>()? == expected {
        return Ok(());
    }
    Err(Error::upstream("The user's bindings were changed by another service at the same time").uncertain())
}
