//! Deletes a user for good: record, account, bindings and timer.

use super::{changeable, operators};
use crate::{
    model::{Result, caller::Caller, event::Event, id::UserId, query::Selection},
    service::{
        Service,
        journal::{Goal, Part, Write},
    },
};

pub async fn delete(service: &Service, caller: &Caller, id: &UserId, selection: &Selection) -> Result<()> {
    let mut write = Write::new(service, id, &caller.origin);
    let steps = async {
        // Whatever an earlier write has left open, a deletion makes it moot.
        let _earlier = write.lock().await?;
        let record = changeable(&mut write, caller, selection).await?;
        operators::keep_a_root(service, &write.lease, id).await?;
        let mut parts = vec![Part::Record];
        if record.account().is_some() {
            parts.extend([Part::Account].into_iter().chain(service.rond.as_ref().map(|_| Part::Roles)));
        }
        write.announce(Goal::Delete, parts, Event::new("user.deleted", id, &caller.origin)).await?;
        write.settle().await
    };
    let outcome = steps.await;
    write.close(outcome).await.map_err(|error| error.during("deleting user"))
}
