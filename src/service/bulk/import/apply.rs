//! Writes a planned batch: together what can go together, and the rest through the single-user functions.

use futures_util::{StreamExt, stream};

use super::{
    plan::{Move, Planned, Step},
    report::{ImportOptions, RowResult, Written},
};
use crate::{
    model::{Error, Result, caller::Caller, id::UserId, patch::Patch, query::Selection},
    service::{
        Service,
        journal::batch::{self, BatchOutcome, Item, Line},
        users::{state, update},
    },
};

const ALONE_AT_ONCE: usize = 4;

fn result_of(line: &Line) -> Written {
    match line.item {
        Item::Insert(_) => Written::Inserted(line.after().id().clone()),
        Item::Update(..) => Written::Updated(line.after().id().clone()),
    }
}

/// Writes lines as one batch. A refusal is some row's fault, and is found by trying them alone.
async fn write_lines(service: &Service, caller: &Caller, lines: &[&Line]) -> Result<BatchOutcome> {
    match batch::write(service, &caller.origin, lines, None).await? {
        BatchOutcome { written, failure: Some(error) } if !error.is_refusal() && written.contains(&false) => Err(error),
        outcome => Ok(outcome),
    }
}

/// Writes a planned batch, unless this is a dry run, and returns each row's result.
pub async fn apply(
    service: &Service,
    caller: &Caller,
    planned: Vec<Planned>,
    options: &ImportOptions,
) -> Result<Vec<RowResult>> {
    let dry_run = options.dry_run;
    let lines = planned
        .iter()
        .filter_map(|planned| if let Ok(Step::Batched(line, _)) = &planned.step { Some(&**line) } else { None });
    let lines: Vec<&Line> = lines.collect();
    let written = if dry_run { vec![true; lines.len()] } else { write_lines(service, caller, &lines).await?.written };

    let mut written = written.into_iter();
    let mut results = Vec::with_capacity(planned.len());
    let mut alone = Vec::new();
    for Planned { row, step } in planned {
        let result = match step {
            Err(error) => Err(error),
            Ok(Step::Nothing(written)) => Ok(written),
            Ok(Step::Batched(line, _)) if written.next() == Some(true) => Ok(result_of(&line)),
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
            BatchOutcome { written, failure: Some(error) } if written == [false] => Err(error),
            _ => Ok(result_of(&line)),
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
