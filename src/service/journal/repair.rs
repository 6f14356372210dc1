//! Makes some of a user's projections match the record, on request.

use super::{
    intent::{Goal, Part},
    write::Write,
};
use crate::{
    model::{Result, action::Action, caller::Origin, event::Event, id::UserId, record::Record},
    service::Service,
};

/// Makes these projections of a user match the record. `still_needed` is asked under the lease, since the record may
/// have changed since the drift was seen.
pub async fn repair(
    service: &Service,
    id: &UserId,
    parts: &[Part],
    still_needed: impl Fn(&Record) -> bool,
) -> Result<()> {
    let origin = &Origin::system();
    let steps = async |write: &mut Write<'_>| {
        write.lock().await?;
        let Some(record) = service.store.read(id, origin).await?.filter(still_needed) else { return Ok(()) };
        write.intent().remember(&record);
        write.intent().committed = true;
        write.write_intent(Goal::Update, parts.iter().copied(), Event::new(Action::UserRepaired, id, origin)).await?;
        write.converge(record).await.map(drop)
    };
    Write::run(service, id, origin, steps).await
}
