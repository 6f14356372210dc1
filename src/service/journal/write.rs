//! One write of one user, from taking the lease to clearing the intent.
//!
//! The large steps are boxed. Otherwise they would be part of the type, and the size, of every handler's future.

use futures_util::FutureExt;

use super::{
    converge::Expire,
    intent::{ChangeDigest, Goal, Intent, Part, Parts},
    recovery::{Resumed, resume},
    settle::Settlement,
};
use crate::{
    backend::{
        db::{Statement, WriteError},
        leases::{LEASE_TIME, Lease, LockKey},
        queue::{self, Payload},
        tables::accounts,
    },
    model::{
        Code, Error, Result,
        caller::Origin,
        event::Event,
        id::{self, UserId},
        record::Record,
        time::Time,
    },
    service::Service,
};

fn change_pending(cause: &Error, what: &str) -> Error {
    Error::new(Code::ChangePending, format!("{cause}. {what}"))
}

pub struct Write<'a> {
    pub service: &'a Service,
    pub lease: &'a Lease,
    settlement: Settlement<'a>,
    journal: Journal,
    planned: Parts,
    /// The parts on which a call has landed, or may have.
    touched: Parts,
    /// Statements that commit only if the whole write succeeds.
    pub on_success: Vec<Statement>,
}

#[derive(Clone, Copy)]
enum Journal {
    Untouched,
    /// The entry was sent and not acknowledged, so nothing else was done.
    Unconfirmed,
    Written(Time),
}

impl Write<'_> {
    /// Runs the `steps` of a write. If they fail, it undoes or finishes what they began, as their goal says.
    pub async fn run<T>(
        service: &Service,
        user: &UserId,
        origin: &Origin,
        steps: impl AsyncFnOnce(&mut Write<'_>) -> Result<T>,
    ) -> Result<T> {
        let work = async |lease: &Lease| {
            let mut write = Write {
                service,
                lease,
                settlement: Settlement::new(service, id::mint(service.now()), Intent::new(user, origin)),
                journal: Journal::Untouched,
                planned: Parts::new(),
                touched: Parts::new(),
                on_success: Vec::new(),
            };
            let outcome = steps(&mut write).await;
            write.close(outcome).await
        };
        service.with_lease(work).await
    }

    /// Returns the user whom the write is about.
    pub fn user(&self) -> &UserId {
        &self.settlement.intent.user
    }

    /// Returns the intent, to add what recovery would need to know.
    pub fn intent(&mut self) -> &mut Intent {
        &mut self.settlement.intent
    }

    /// Takes the lease of a user whose id was just minted, and who therefore has no earlier writes.
    pub async fn lock_new(&self) -> Result<()> {
        self.lease.take(LockKey::User(self.user())).await
    }

    /// Takes the user's lease, and settles any earlier write that left the record open. Fails if one still does.
    pub async fn lock(&self) -> Result<()> {
        self.lock_new().await?;
        match self.settle_earlier_writes().boxed().await? {
            None => Ok(()),
            Some(cause) => {
                let message = format!("{cause}. An earlier change of this user has to be completed first");
                Err(Error::new(Code::EarlierChangePending, message))
            }
        }
    }

    /// Takes the user's lease like `lock`, but goes on if an earlier write cannot be settled: a deletion supersedes it.
    pub async fn lock_for_deletion(&self) -> Result<()> {
        self.lock_new().await?;
        self.settle_earlier_writes().boxed().await.map(drop)
    }

    /// Returns the reason if an earlier write still has the record open.
    async fn settle_earlier_writes(&self) -> Result<Option<Error>> {
        for task in queue::about(&self.service.db, vec![self.user().to_string()], Intent::KIND).await? {
            if task.read::<Intent>()?.holds_the_record()
                && let Resumed { intent, failure: Some(cause) } = resume(self.service, self.lease, &task).await?
                && intent.holds_the_record()
            {
                return Ok(Some(cause));
            }
        }
        Ok(None)
    }

    /// Writes the intent to the journal. Nothing may be changed anywhere before this.
    pub async fn write_intent(
        &mut self,
        goal: Goal,
        parts: impl IntoIterator<Item = Part>,
        event: Event,
    ) -> Result<()> {
        let now = self.service.now();
        let intent = &mut self.settlement.intent;
        self.planned = parts.into_iter().collect();
        intent.goal = goal;
        intent.event = Some(event);
        intent.todo = self.planned.clone();
        // Whoever reads this entry finds a process dead, with any of its calls still on the way.
        let entry = Intent { doubts: self.planned.clone(), ..intent.clone() };
        self.journal = Journal::Unconfirmed;
        self.service.db.write(vec![queue::put(&self.settlement.id, &entry, now, now + LEASE_TIME)?]).await?;
        self.journal = Journal::Written(now);
        Ok(())
    }

    /// Says whether the intent includes this part.
    pub fn plans(&self, part: Part) -> bool {
        self.planned.contains(&part)
    }

    /// Makes a call that changes `part`, and notes whether it took effect or may have.
    pub async fn step<T>(&mut self, part: Part, call: impl Future<Output = Result<T>>) -> Result<T> {
        let outcome = call.await;
        match &outcome {
            Err(error) if !error.uncertain => return outcome,
            Err(_) => self.intent().doubts.extend([part]),
            Ok(_) => {}
        }
        self.touched.insert(part);
        outcome
    }

    /// Blocks the provider account and ends its sessions.
    pub async fn block_provider_account(&mut self) -> Result<()> {
        // It is several calls, so a clear failure does not show that none landed.
        self.touched.insert(Part::Access);
        let outcome = self.settlement.block_provider_account().await;
        self.step(Part::Access, async { outcome }).await
    }

    /// Makes the store's write that decides an update. If its answer is lost, a read tells; it is never sent twice.
    pub async fn commit(&mut self, call: impl Future<Output = Result<Record>>) -> Result<Record> {
        let record = match self.step(Part::Record, call).await {
            Err(error) if error.uncertain => {
                let intent = &self.settlement.intent;
                let read = self.service.store.read(&intent.user, &intent.origin).await.ok().flatten();
                let verified = |record: &Record| {
                    intent
                        .change_digest
                        .as_ref()
                        .is_some_and(|change_digest: &ChangeDigest| change_digest.holds_for(record))
                };
                read.filter(verified).ok_or(error)?
            }
            outcome => outcome?,
        };
        if self.settlement.intent.denies_access() {
            self.settlement.effects.push(accounts::end_tokens(record.id(), self.service.now()));
        }
        self.intent().committed = true;
        self.intent().doubts.remove(&Part::Record);
        self.done([Part::Record]);
        Ok(record)
    }

    /// Notes that these parts match the committed record.
    pub fn done(&mut self, parts: impl IntoIterator<Item = Part>) {
        for part in parts {
            self.intent().todo.remove(&part);
        }
    }

    /// Makes the parts that are not `done` match the record.
    pub async fn converge(&mut self, record: Record) -> Result<Record> {
        self.touched.extend(&self.settlement.intent.todo);
        let record = self.settlement.converge(Some(record.clone())).boxed().await.unwrap_or(record);
        self.settlement.take_failure().map(|()| record)
    }

    /// Carries out a goal that is always finished, just as recovery would.
    pub async fn settle(&mut self) -> Result<()> {
        self.touched.extend(&self.planned);
        self.settlement.run().boxed().await
    }

    /// Has a new user's expiry looked at, if the write succeeds.
    pub fn schedule_expiry(&mut self, record: &Record) -> Result<()> {
        self.on_success.push(Expire::schedule_statement(record, self.service.now())?);
        Ok(())
    }

    async fn close<T>(mut self, outcome: Result<T>) -> Result<T> {
        match (self.journal, outcome) {
            (Journal::Untouched, outcome) => outcome,
            (Journal::Unconfirmed, outcome) => {
                // If this fails too, recovery takes the entry up, should it be there.
                let _ = self.service.db.write(vec![queue::remove(&self.settlement.id)]).await;
                outcome
            }
            (Journal::Written(at), Ok(value)) => self.succeed(at).boxed().await.map(|()| value),
            (Journal::Written(_), Err(error)) => Err(self.fail(error).boxed().await),
        }
    }

    /// Commits `statements` and gives up the lease, if it is still held.
    async fn save(&mut self, statements: Vec<Statement>) -> Result<(), WriteError> {
        let fence = self.lease.fence(LockKey::User(self.user()));
        let all = [fence].into_iter().chain(statements).chain([self.lease.release_statement()]);
        self.service.db.write(all.collect()).await?;
        self.lease.forget();
        Ok(())
    }

    async fn succeed(&mut self, announced_at: Time) -> Result<()> {
        let before = self.settlement.intent.clone();
        let effects = self.settlement.effects.clone();
        if before.goal.is_undone() {
            self.intent().committed = true;
            self.intent().doubts = Parts::new();
        }
        let queues_work = !self.on_success.is_empty();
        let mut statements = self.settlement.save_statements(&Ok(()), 0)?;
        statements.append(&mut self.on_success);
        let Err(failure) = self.save(statements).await else {
            if queues_work {
                self.service.wake_workers();
            }
            return Ok(());
        };
        let error = match &failure {
            WriteError::Rejected(_) => Error::internal("The write took so long that its lease ran out"),
            WriteError::Failed(error) => error.clone(),
        };
        // Recovery cannot have cleared the entry this early, so if it is gone only the answer was lost.
        if matches!(failure, WriteError::Failed(_))
            && self.service.now() < announced_at + LEASE_TIME
            && matches!(queue::get(&self.service.db, &self.settlement.id).await, Ok(None))
        {
            return Ok(());
        }
        self.settlement.intent = before;
        self.settlement.effects = effects;
        Err(self.fail(error).await)
    }

    /// Undoes or finishes at once. What fails again stays in the journal.
    async fn fail(&mut self, error: Error) -> Error {
        let was_committed = self.settlement.intent.committed;
        let intent = &mut self.settlement.intent;
        let record_in_doubt = intent.doubts.contains(&Part::Record);
        match intent.goal {
            Goal::Create | Goal::Adopt | Goal::Register => intent.todo = self.touched.clone(),
            Goal::Update | Goal::Block if was_committed => {}
            Goal::Update | Goal::Block if record_in_doubt => intent.doubts.extend(&self.planned),
            Goal::Update => intent.todo = self.touched.clone(),
            Goal::Block => {
                intent.todo.retain(|part| self.touched.contains(part) || [Part::Record, Part::Access].contains(part))
            }
            Goal::Move(_) | Goal::Delete => {}
        }
        if intent.goal == Goal::Adopt && !self.planned.contains(&Part::Access) {
            intent.todo.remove(&Part::Access);
        }
        let is_partial = !was_committed && intent.change_digest.as_ref().is_some_and(ChangeDigest::covers_several);
        let outcome = self.settlement.run().await;
        if let Err(unsaved) = self.save_failure(&outcome).await {
            tracing::warn!(user = %self.user(), error = %unsaved, "the journal could not be updated");
        }
        let intent = &self.settlement.intent;
        match intent.goal {
            Goal::Block if is_partial && error.is_refusal() => {
                Error { message: format!("{error}. The user is blocked all the same"), ..error }
            }
            Goal::Block if is_partial => {
                change_pending(&error, "The block will be completed; check the rest of the patch")
            }
            Goal::Update if !intent.committed => error,
            ref goal if goal.is_undone() => error,
            _ => change_pending(&error, "The change is recorded, and Muster will complete it"),
        }
    }

    async fn save_failure(&mut self, outcome: &Result<()>) -> Result<()> {
        let statements = self.settlement.save_statements(outcome, 0)?;
        match self.save(statements).await {
            // Recovery took over while this process stalled, and may have run before its last calls.
            Err(WriteError::Rejected(_)) => {
                let again = Intent {
                    todo: self.planned.clone(),
                    second_look: true,
                    event: None,
                    ..self.settlement.intent.clone()
                };
                Ok(self.service.db.write(vec![queue::add(&again, self.service.now())?]).await?)
            }
            saved => Ok(saved?),
        }
    }
}
