//! The ways a call can go wrong, and which of them are armed.

use std::time::Duration;

use super::{Matcher, Request, Service};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// Not applied; answered with this status, in the service's own words.
    Status(u16),
    /// Not applied; the connection closes.
    Dropped,
    /// Applied; the connection closes.
    AnswerLost,
    /// Never answered; applied by [`Wire::land_late_requests`](super::Wire::land_late_requests).
    Late,
    /// Not applied; never answered.
    HangBefore,
    /// Applied; never answered.
    HangAfter,
    /// Applied and answered after this much real time, even if the client has hung up by then.
    Delay(Duration),
}

pub(super) enum Trigger {
    Position(usize),
    Matching(Box<Matcher>),
}

struct Armed {
    trigger: Trigger,
    fault: Fault,
    times_left: usize,
}

#[derive(Default)]
pub(super) struct Faults {
    armed: Vec<Armed>,
    /// Services that go offline once this many requests have been handled.
    refusals: Vec<(usize, Service)>,
    pub fired: usize,
}

impl Faults {
    pub fn arm(&mut self, trigger: Trigger, fault: Fault, times: usize) {
        if times > 0 {
            self.armed.push(Armed { trigger, fault, times_left: times });
        }
    }

    pub fn arm_refusal(&mut self, position: usize, service: Service) {
        self.refusals.push((position, service));
    }

    /// The earliest armed fault that this request sets off.
    pub fn take(&mut self, position: usize, service: Service, request: &Request) -> Option<Fault> {
        let index = self.armed.iter().position(|armed| match &armed.trigger {
            Trigger::Position(wanted) => *wanted == position,
            Trigger::Matching(matcher) => matcher.matches(service, request),
        })?;
        self.fired += 1;
        let armed = &mut self.armed[index];
        armed.times_left -= 1;
        Some(if armed.times_left == 0 { self.armed.remove(index).fault } else { armed.fault })
    }

    /// The services that must be offline before the request at `position` is made.
    pub fn take_refusals(&mut self, position: usize) -> Vec<Service> {
        let due: Vec<_> = self.refusals.extract_if(.., |(from, _)| *from <= position).map(|(_, it)| it).collect();
        self.fired += due.len();
        due
    }

    pub fn will_refuse(&self, service: Service) -> bool {
        self.refusals.iter().any(|(_, refused)| *refused == service)
    }

    pub fn disarm(&mut self) {
        self.armed.clear();
        self.refusals.clear();
    }
}
