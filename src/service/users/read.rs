//! Lists, counts and single users, within the caller's row and column limits.

use std::collections::HashMap;

use bytes::Bytes;
use futures_util::{StreamExt, stream};

use crate::{
    backend::{store::parse_page, upstream::ByteStream},
    model::{
        Error, Result,
        caller::Caller,
        id::UserId,
        json::Object,
        query::{ListQuery, Selection, Shape},
        record::{AUTH_USER_ID, ID},
    },
    service::Service,
};

/// Lists one page of users as a JSON array. It passes through unparsed unless the provider's fields are added.
pub async fn list(service: &Service, caller: &Caller, mut query: ListQuery) -> Result<ByteStream> {
    query.selection = query.selection.within(&caller.acl);
    let readable = |field: &&String| caller.acl.read_columns.as_ref().is_none_or(|columns| columns.contains(field));
    let added: Vec<&String> = service.settings.users.list_enrichment.iter().filter(readable).collect();
    let page = async {
        if added.is_empty() {
            return service.store.list(&query, &caller.origin).await;
        }
        let mut rows = parse_page(service.store.list(&query, &caller.origin).await?).await?;
        let accounts = accounts_of(service, caller, &query, &rows).await?;
        let ids: Vec<&str> = accounts.iter().flatten().map(String::as_str).collect();
        let details = service.identity.details(&ids, &caller.origin).await?;
        for (row, auth_user_id) in rows.iter_mut().zip(&accounts) {
            let Some(details) = auth_user_id.as_ref().and_then(|auth_user_id| details.get(auth_user_id)) else {
                continue;
            };
            let fields = added.iter().filter(|field| **field != ID);
            row.extend(fields.filter_map(|field| Some(((*field).clone(), details.get(*field)?.clone()))));
        }
        Ok(stream::iter([Ok(serde_json::to_vec(&rows)?.into())]).boxed())
    };
    page.await.map_err(|error| error.during("listing users"))
}

/// Each row's `authUserId`. If a projection may have hidden it, one more query fetches it for the whole page.
async fn accounts_of(
    service: &Service,
    caller: &Caller,
    query: &ListQuery,
    rows: &[Object],
) -> Result<Vec<Option<String>>> {
    let text = |row: &Object, field: &str| row.get(field)?.as_str().filter(|text| !text.is_empty()).map(str::to_owned);
    if matches!(query.shape, Shape::Whole) && caller.acl.read_columns.is_none() {
        return Ok(rows.iter().map(|row| text(row, AUTH_USER_ID)).collect());
    }
    let ids: Vec<UserId> = rows.iter().filter_map(|row| UserId::parse(&text(row, ID)?)).collect();
    let mut accounts = HashMap::new();
    for ids in ids.chunks(ListQuery::MAX_LIMIT as usize) {
        let lookup = ListQuery::first(ListQuery::MAX_LIMIT, Selection::with_ids(ids));
        let lookup = ListQuery { shape: Shape::Listed(vec![AUTH_USER_ID.into()]), ..lookup };
        let found = service.store.page(&lookup, &caller.origin).await?;
        accounts.extend(found.iter().filter_map(|row| text(row, ID).zip(text(row, AUTH_USER_ID))));
    }
    Ok(rows.iter().map(|row| accounts.remove(&text(row, ID)?)).collect())
}

/// Counts the users that match.
pub async fn count(service: &Service, caller: &Caller, selection: Selection) -> Result<u64> {
    let count = service.store.count(&selection.within(&caller.acl), &caller.origin).await;
    count.map_err(|error| error.during("counting users"))
}

/// Estimates the size of the whole collection. A caller with row limits gets the exact count of what they may see.
pub async fn estimate_count(service: &Service, caller: &Caller, selection: Selection) -> Result<u64> {
    if !caller.acl.rows.is_empty() {
        return count(service, caller, selection).await;
    }
    let count = service.store.estimate_count(&selection.within(&caller.acl), &caller.origin).await;
    count.map_err(|error| error.during("counting users"))
}

/// Reads one user as JSON.
pub async fn get(
    service: &Service,
    caller: &Caller,
    id: &UserId,
    selection: Selection,
    shape: &Shape,
) -> Result<Bytes> {
    let found = service.store.get(id, &selection.within(&caller.acl), shape, &caller.origin).await;
    found.map_err(|error| error.during("reading user"))?.ok_or_else(Error::user_not_found)
}
