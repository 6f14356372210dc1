//! The requests seen, in the order they arrived.

use std::collections::VecDeque;
use std::fmt;
use std::ops::Deref;

use super::{Fault, Request, Service};

const BODY_SHOWN: usize = 300;

/// A request and what became of it. It dereferences to the [`Request`].
#[derive(Clone, Debug)]
pub struct Recorded {
    pub service: Service,
    /// Counted from 0 since the log was last cleared.
    pub position: usize,
    pub request: Request,
    /// `None` when the client got no answer.
    pub status: Option<u16>,
    pub fault: Option<Fault>,
    /// Whether the service has acted on it.
    pub applied: bool,
}

impl Deref for Recorded {
    type Target = Request;

    fn deref(&self) -> &Request {
        &self.request
    }
}

impl fmt::Display for Recorded {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "#{} {} {} {}", self.position, self.service, self.method, self.path)?;
        for (index, (name, value)) in self.query.iter().enumerate() {
            write!(formatter, "{}{name}={value}", if index == 0 { '?' } else { '&' })?;
        }
        if !self.body.is_empty() {
            let shown = String::from_utf8_lossy(&self.body[..self.body.len().min(BODY_SHOWN)]);
            write!(formatter, " {shown}{}", if self.body.len() > BODY_SHOWN { "…" } else { "" })?;
        }
        match self.status {
            Some(status) => write!(formatter, " -> {status}")?,
            None => write!(formatter, " -> no answer")?,
        }
        self.fault.iter().try_for_each(|fault| write!(formatter, " ({fault:?})"))
    }
}

/// Names a log entry for good, so a slow request cannot write into a log that was cleared meanwhile.
#[derive(Clone, Copy)]
pub(super) struct Ticket(usize);

#[derive(Default)]
pub(super) struct Log {
    entries: VecDeque<Recorded>,
    tickets_issued: usize,
    next_position: usize,
}

impl Log {
    pub fn next_position(&self) -> usize {
        self.next_position
    }

    pub fn push(&mut self, service: Service, request: Request, fault: Option<Fault>, limit: usize) -> Ticket {
        let position = self.next_position;
        self.entries.push_back(Recorded { service, position, request, status: None, fault, applied: false });
        if self.entries.len() > limit {
            self.entries.pop_front();
        }
        self.next_position += 1;
        self.tickets_issued += 1;
        Ticket(self.tickets_issued - 1)
    }

    pub fn amend(&mut self, ticket: Ticket, change: impl FnOnce(&mut Recorded)) {
        let oldest = self.tickets_issued - self.entries.len();
        if let Some(index) = ticket.0.checked_sub(oldest) {
            change(&mut self.entries[index]);
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Recorded> {
        self.entries.iter()
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        self.next_position = 0;
    }
}
