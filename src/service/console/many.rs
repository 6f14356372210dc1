//! One action on the users that an operator has chosen.

use futures_util::TryStreamExt;
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::{
    backend::jobs::JobKind,
    model::{
        Code, Error, Result,
        caller::Caller,
        id::UserId,
        patch::Patch,
        query::{ListQuery, Selection, Shape},
        record::{AUTH_USER_ID, BLOCKED, ID, Record},
        state::State,
    },
    service::{
        Service,
        bulk::jobs::{
            MAX_ITEMS, activation, password,
            view::{self, JobView, Results},
        },
        users::many,
    },
};

const MAX_AT_ONCE: usize = 10_000;

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Block,
    Unblock,
    Trash,
    Activate,
    Mail,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Done {
    Changed { changed: u64 },
    Started(Box<JobView>),
}

/// Selects the users that an import job added, in pieces small enough for any store.
pub async fn added_by(service: &Service, job: &str) -> Result<Vec<Selection>> {
    let Some(Results::Import { report, .. }) = view::get(service, job, Some(JobKind::Import)).await?.results else {
        return Err(Error::new(Code::JobPending, "The import has not ended yet"));
    };
    let selection = |ids| Selection::everyone().and(json!({ ID: { "$in": ids } }));
    Ok(report.inserted.chunks(ListQuery::MAX_LIMIT as usize).map(selection).collect())
}

/// Does one action to the chosen users, at once or as a job.
pub async fn apply(service: &Service, caller: &Caller, action: Action, chosen: Vec<Selection>) -> Result<Done> {
    let started = |job| Done::Started(Box::new(job));
    let most = if matches!(action, Action::Activate | Action::Mail) { MAX_ITEMS } else { MAX_AT_ONCE };
    let users = find(service, caller, chosen, most).await?;
    let each = || users.iter().map(|(id, _)| Selection::with_ids([id]));
    let changed = match action {
        Action::Block | Action::Unblock => {
            let patch = || Patch::parse(json!({ "$set": { BLOCKED: matches!(action, Action::Block) } }));
            many::update_each(service, caller, each().map(|user| Ok((user, patch()?))).collect::<Result<_>>()?).await?
        }
        Action::Trash => {
            many::change_states(service, caller, each().map(|user| (user, State::Trash)).collect()).await?
        }
        Action::Activate => {
            let ids = users.iter().map(|(id, _)| id.to_string()).collect();
            return activation::start(service, caller, ids, activation::Options { upsert: true }).await.map(started);
        }
        Action::Mail => {
            let accounts: Vec<String> = users.into_iter().filter_map(|(_, auth_user_id)| auth_user_id).collect();
            if accounts.is_empty() {
                return Err(Error::new(Code::NoAccount, "None of these users has an account yet; activate them first"));
            }
            return password::start(service, caller, accounts).await.map(started);
        }
    };
    Ok(Done::Changed { changed })
}

/// Each user's id and provider account.
async fn find(
    service: &Service,
    caller: &Caller,
    chosen: Vec<Selection>,
    most: usize,
) -> Result<Vec<(UserId, Option<String>)>> {
    let mut users = Vec::new();
    for selection in chosen {
        let query = ListQuery {
            shape: Shape::Listed(vec![AUTH_USER_ID.into()]),
            ..ListQuery::all(selection.within(&caller.acl))
        };
        let mut found = service.store.scan(&query, &caller.origin).await?;
        while let Some(user) = found.try_next().await?.map(Record::from_stored).transpose()? {
            if users.len() == most {
                return Err(Error::too_large(format!("This can be done to {most} users at a time; narrow the search")));
            }
            users.push((user.id().clone(), user.auth_user_id().map(str::to_owned)));
        }
    }
    if users.is_empty() { Err(Error::new(Code::UserNotFound, "No user matches any more")) } else { Ok(users) }
}
