//! Writes a planned batch: together what can go together, and the rest through the single-user functions.

use futures_util::{StreamExt, stream};

use super::{
    plan::{Move, Planned, Step},
    report::{RowResult, Written},
};
use crate::{
    model::{Error, Result, caller::Caller, id::UserId, patch::Patch, query::Selection},
    service::{
        Service,
        journal::batch::{self, Item, Landing, Line},
        users::{state, update},
    },
};

const ALONE_AT_ONCE: usize = 4;

fn written(line: &Line) -> Written {
    match line.item {
        Item::Insert(_) => Written::Inserted(line.after().id().clone()),
        Item::Update(..) => Written::Updated(line.after().id().clone()),
    }
}

/// Which lines landed. A refusal is some row's fault, and is found by trying them alone.
async fn write_lines(service: &Service, caller: &Caller, lines: &[&Line]) -> Result<Landing> {
    match batch::write(service, &caller.origin, lines, None).await? {
        Landing { landed, failure: Some(error) } if !error.is_refusal() && landed.contains(&false) => Err(error),
        landing => Ok(landing),
    }
}

pub async fn apply(service: &Service, caller: &Caller, planned: Vec<Planned>, dry_run: bool) -> Result<Vec<RowResult>> {
    let lines = planned
        .iter()
        .filter_map(|planned| if let Ok(Step::Batched(line, _)) = &planned.step { Some(&**line) } else { None });
    let lines: Vec<&Line> = lines.collect();
    let landed = if dry_run { vec![true; lines.len()] } else { write_lines(service, caller, &lines).await?.landed };

    let (mut landed, mut results, mut alone) = (landed.into_iter(), Vec::with_capacity(planned.len()), Vec::new());
    for Planned { row, step } in planned {
        let result = match step {
            Err(error) => Err(error),
            Ok(Step::Nothing(written)) => Ok(written),
            Ok(Step::Batched(line, _)) if landed.next() == Some(true) => Ok(written(&line)),
            Ok(Step::Alone(id, ..)) if dry_run => Ok(Written::Updated(id)),
            Ok(step) => {
                alone.push((results.len(), step));
                Err(Error::stale())
            }
        };
        results.push(RowResult { row, result });
    }
    let attempts =
        stream::iter(alone).map(|(place, step)| async move { (place, write_alone(service, caller, step).await) });
    for (place, result) in attempts.buffer_unordered(ALONE_AT_ONCE).collect::<Vec<_>>().await {
        results[place].result = result;
    }
    Ok(results)
}

async fn write_alone(service: &Service, caller: &Caller, step: Step) -> Result<Written> {
    match step {
        Step::Nothing(written) => Ok(written),
        Step::Alone(id, patch, state) => change(service, caller, id, patch, state).await,
        Step::Batched(line, Some(patch)) => change(service, caller, line.after().id().clone(), Some(patch), None).await,
        Step::Batched(line, None) => match write_lines(service, caller, &[&line]).await? {
            Landing { landed, failure: Some(error) } if landed == [false] => Err(error),
            _ => Ok(written(&line)),
        },
    }
}

async fn change(
    service: &Service,
    caller: &Caller,
    id: UserId,
    patch: Option<Patch>,
    state: Option<Move>,
) -> Result<Written> {
    let anywhere = &Selection::everyone();
    // The patch comes first, so that a row that blocks and publishes never lets the user in.
    if let Some(patch) = patch {
        update::update(service, caller, &id, anywhere, &patch).await?;
    }
    if let Some((target, route)) = state {
        state::move_to(service, caller, &id, anywhere, target, route).await?;
    }
    Ok(Written::Updated(id))
}
