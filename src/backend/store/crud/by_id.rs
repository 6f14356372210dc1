//! Reaches records by id. Neither of the service's two ways reaches them all.
//!
//! - A path takes text that could be an ObjectId for one, whatever the collection declares. It cannot carry a long
//!   id, or the name of a route.
//! - A filter takes only ids of the declared type.
//!
//! So the path is tried first, and where ids are strings a 404 is followed by the filter.

use std::collections::HashSet;

use bytes::Bytes;
use http::Method;
use serde_json::{Value, json};

use super::{
    CrudStore,
    collection::{accepted, found, shape_parameters},
};
use crate::model::{
    Error, Result,
    caller::Origin,
    id::{IdKind, UserId, is_object_id},
    json::Object,
    query::{ListQuery, Selection, Shape},
    record::{ID, Record, UPDATED_AT},
    state::State,
};

const ROUTE_NAMES: [&str; 5] = ["count", "export", "schema", "bulk", "import"];
/// The service takes about 16 KiB of URL and headers.
const MAX_LISTED_BYTES: usize = 10_000;

fn fits_path(id: &UserId) -> bool {
    !ROUTE_NAMES.contains(&id.as_str())
}

/// The values that a filter needs to find this id; none if it cannot.
fn spellings(kind: IdKind, id: &UserId) -> Vec<String> {
    match kind {
        // Muster writes hex digits in lower case, but a string keeps the case that it was stored with.
        IdKind::Text if is_object_id(id.as_str()) => vec![id.to_string(), id.as_str().to_ascii_uppercase()],
        _ => Vec::from_iter(kind.admits(id).then(|| id.to_string())),
    }
}

/// The selection with a filter for `ids` in place of its own list.
fn among(selection: &Selection, ids: Vec<String>) -> Selection {
    let rest = Selection {
        ids: None,
        filters: selection.filters.clone(),
        equalities: selection.equalities.clone(),
        states: selection.states.clone(),
        acl: selection.acl.clone(),
    };
    rest.and(json!({ ID: { "$in": ids } }))
}

/// Groups ids so that each group fits in a URL.
fn batches(ids: impl Iterator<Item = String>) -> Vec<Vec<String>> {
    const QUOTES_AND_COMMA: usize = "%22%22%2C".len();
    let mut batches: Vec<Vec<String>> = Vec::new();
    let mut room = 0;
    for id in ids {
        let bytes = url::form_urlencoded::byte_serialize(id.as_bytes()).map(str::len).sum::<usize>() + QUOTES_AND_COMMA;
        match batches.last_mut() {
            Some(batch) if bytes <= room && batch.len() < ListQuery::MAX_LIMIT as usize => batch.push(id),
            _ => {
                batches.push(vec![id]);
                room = MAX_LISTED_BYTES;
            }
        }
        room = room.saturating_sub(bytes);
    }
    batches
}

impl CrudStore {
    async fn has_string_ids(&self) -> Result<bool> {
        Ok(self.definition.id_kind().await? == IdKind::Text)
    }

    /// The selection as one filter. That leaves out any listed id that is not of the declared type.
    pub(super) async fn as_filter(&self, selection: &Selection) -> Result<Selection> {
        let Some(ids) = &selection.ids else { return Ok(selection.clone()) };
        let kind = self.definition.id_kind().await?;
        Ok(among(selection, ids.iter().flat_map(|id| spellings(kind, id)).collect()))
    }

    pub(super) async fn find_by_path(
        &self,
        id: &UserId,
        selection: &Selection,
        shape: &Shape,
        origin: &Origin,
    ) -> Result<Option<Bytes>> {
        if !fits_path(id) {
            return Ok(None);
        }
        let call = self.users.selecting(Method::GET, "/:id", id.as_str(), selection, origin);
        let Some(answer) = found(call.query(&shape_parameters(shape)).send().await?)? else { return Ok(None) };
        // 6.x takes any 12 bytes for an ObjectId, which would give a record a second name.
        let is_alias =
            id.as_str().len() == 12 && answer.json_or_null().get(ID).is_some_and(|found| found != id.as_str());
        Ok((!is_alias).then_some(answer.body))
    }

    pub(super) async fn find_by_filter(
        &self,
        id: &UserId,
        selection: &Selection,
        shape: &Shape,
        origin: &Origin,
    ) -> Result<Option<Object>> {
        let spellings = spellings(self.definition.id_kind().await?, id);
        if spellings.is_empty() {
            return Ok(None);
        }
        let query = ListQuery { shape: shape.clone(), ..ListQuery::first(1, among(selection, spellings)) };
        Ok(accepted(self.users.page(&query, origin).await?)?.json::<Vec<Object>>()?.pop())
    }

    /// The document, if it meets a selection that lists no ids.
    pub(super) async fn find(
        &self,
        id: &UserId,
        selection: &Selection,
        shape: &Shape,
        origin: &Origin,
    ) -> Result<Option<Bytes>> {
        let by_path = self.find_by_path(id, selection, shape, origin).await?;
        if by_path.is_some() || !self.has_string_ids().await? {
            return Ok(by_path);
        }
        let by_filter = self.find_by_filter(id, selection, shape, origin).await?;
        Ok(by_filter.map(|document| Value::Object(document).to_string().into()))
    }

    /// The matches of a query among `ids`, however many and whatever their type, in no particular order.
    pub(super) async fn find_each(&self, ids: &[UserId], query: &ListQuery, origin: &Origin) -> Result<Vec<Object>> {
        let kind = self.definition.id_kind().await?;
        let selection = Selection { ids: None, ..query.selection.clone() };
        let mut documents: Vec<Object> = Vec::new();
        for batch in batches(ids.iter().flat_map(|id| spellings(kind, id))) {
            let page = ListQuery::first(ListQuery::MAX_LIMIT, among(&selection, batch));
            let page = ListQuery { shape: query.shape.clone(), ..page };
            documents.extend(accepted(self.users.page(&page, origin).await?)?.json::<Vec<Object>>()?);
        }
        // A string among ObjectIds, or an ObjectId among strings, is found by its path alone.
        let mut seen: HashSet<UserId> =
            documents.iter().filter_map(|found| UserId::from_stored(found.get(ID)?)).collect();
        for id in ids.iter().filter(|id| is_object_id(id.as_str()) == (kind == IdKind::Text)) {
            if seen.insert(id.clone())
                && let Some(document) = self.find_by_path(id, &selection, &query.shape, origin).await?
            {
                documents.push(serde_json::from_slice(&document)?);
            }
        }
        documents.truncate(query.limit.map_or(usize::MAX, |limit| limit as usize));
        Ok(documents)
    }

    /// Patches the record if it meets `selection`, and gives it as changed.
    pub(super) async fn patch(
        &self,
        record: &Record,
        selection: &Selection,
        operators: &Value,
        origin: &Origin,
    ) -> Result<Option<Record>> {
        if fits_path(record.id()) {
            let call = self.users.selecting(Method::PATCH, "/:id", record.id().as_str(), selection, origin);
            if let Some(answer) = found(call.json(operators).send().await?)? {
                return Record::from_stored(answer.json()?).map(Some).map_err(Error::uncertain);
            }
        }
        if !self.has_string_ids().await? {
            return Ok(None);
        }
        let selection = selection.clone().and(json!({ ID: record.text(ID) }));
        let call = self.users.selecting(Method::PATCH, "/", "", &selection, origin);
        match accepted(call.json(operators).send().await?)?.json()? {
            0_u64 => Ok(None),
            _ => self.reread(record.id(), origin).await.map(Some),
        }
    }

    /// Moves the record if its `updatedAt` is still this one, and gives it as it is afterwards.
    pub(super) async fn move_to(
        &self,
        record: &Record,
        updated_at: &str,
        state: State,
        origin: &Origin,
    ) -> Result<Option<Record>> {
        let call = self.users.call(Method::POST, "/:id/state", record.id().as_str(), origin);
        let call = call.query(&[(UPDATED_AT, updated_at)]).json(&json!({ "stateTo": state }));
        let mut has_moved = found(call.send().await?)?.is_some();
        if !has_moved && self.has_string_ids().await? {
            let entry = json!({ "filter": { ID: record.text(ID), UPDATED_AT: updated_at }, "stateTo": state });
            let call = self.users.call(Method::POST, "/state", "", origin).json(&[entry]);
            has_moved = accepted(call.send().await?)?.json::<u64>()? > 0;
        }
        if has_moved { self.reread(record.id(), origin).await.map(Some) } else { Ok(None) }
    }

    /// Removes the record, unless it is gone already.
    pub(super) async fn delete(&self, id: &UserId, origin: &Origin) -> Result<()> {
        let everyone = Selection::everyone();
        let call = self.users.selecting(Method::DELETE, "/:id", id.as_str(), &everyone, origin);
        if found(call.send().await?)?.is_some() {
            return Ok(());
        }
        let Some(listed) = self.find_by_filter(id, &everyone, &Shape::Whole, origin).await? else { return Ok(()) };
        if !self.has_string_ids().await? {
            return Err(Error::internal("CRUD answered 404 to the deletion of a user whom it still lists"));
        }
        let selection = everyone.and(json!({ ID: Record::from_stored(listed)?.text(ID) }));
        accepted(self.users.selecting(Method::DELETE, "/", "", &selection, origin).send().await?).map(drop)
    }
}
