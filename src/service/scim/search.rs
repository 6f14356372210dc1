//! A search across Users and Groups.

use super::{groups, users};
use crate::{
    model::{
        Code, Error, Result,
        caller::Caller,
        scim::search::{Page, Search},
    },
    service::Service,
};

/// Searches Users, then Groups. A type that lacks an attribute of the filter or of the order has no match.
pub async fn search_all(service: &Service, caller: &Caller, search: &Search) -> Result<Page> {
    let does_not_apply = |error: &Error| matches!(error.code, Code::InvalidFilter | Code::InvalidValue);
    let users = users::search(service, caller, search).await;
    let (total, shown) = users.as_ref().map_or((0, 0), |users| (users.total, users.resources.len() as u32));
    let skip = u64::from(search.skip).saturating_sub(total) as u32;
    let rest = Search { skip, count: search.count.saturating_sub(shown), ..search.clone() };
    match (users, groups::search(service, caller, &rest).await) {
        (Ok(users), Ok(groups)) => {
            Ok(Page { total: users.total + groups.total, resources: [users.resources, groups.resources].concat() })
        }
        (Ok(page), Err(error)) | (Err(error), Ok(page)) if does_not_apply(&error) => Ok(page),
        (Err(error), _) | (_, Err(error)) => Err(error),
    }
}
