//! Rate limits, as token buckets on the wire's clock.

use std::collections::HashMap;

use jiff::Timestamp;

use crate::wire::Reply;

/// The subscription, which decides the limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Auth0Plan {
    Free,
    Professional,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Bucket {
    Authentication,
    ReadUsers,
    WriteUsers,
    DeleteUsers,
    OtherManagement,
    Userinfo { user_id: String },
    PasswordMail { email: String },
    Login { identifier: String, address: String },
}

/// The state of a bucket after one draw.
pub struct Draw {
    pub is_allowed: bool,
    limit: i64,
    remaining: i64,
    /// Unix time, not a delay.
    reset: i64,
}

impl Draw {
    pub fn exhausted(now: Timestamp) -> Self {
        Self { is_allowed: false, limit: 2, remaining: 0, reset: now.as_second() }
    }

    /// Where two buckets apply, the inner and narrower one has already spoken.
    pub fn label(&self, reply: Reply) -> Reply {
        if reply.has_header("x-ratelimit-limit") {
            return reply;
        }
        reply
            .header("x-ratelimit-limit", self.limit)
            .header("x-ratelimit-remaining", self.remaining)
            .header("x-ratelimit-reset", self.reset)
    }
}

/// For each bucket, the millisecond at which it will be full again.
#[derive(Default)]
pub struct Limits(HashMap<Bucket, i64>);

impl Limits {
    pub fn draw(&mut self, plan: Auth0Plan, bucket: Bucket, now: Timestamp) -> Draw {
        use Bucket::*;
        let (bucket, burst, per_minute) = match (plan, bucket) {
            (_, bucket @ Userinfo { .. }) => (bucket, 10, 5),
            (_, bucket @ PasswordMail { .. }) => (bucket, 10, 1),
            (_, bucket @ Login { .. }) => (bucket, 20, 10),
            (Auth0Plan::Free, Authentication) => (Authentication, 300, 300),
            (Auth0Plan::Free, _) => (OtherManagement, 2, 120),
            (_, Authentication) => (Authentication, 25, 1500),
            (_, ReadUsers) => (ReadUsers, 40, 500),
            (_, bucket @ (WriteUsers | DeleteUsers)) => (bucket, 20, 200),
            (_, OtherManagement) => (OtherManagement, 10, 150),
        };
        let (now, cost) = (now.as_millisecond(), 60_000 / per_minute);
        let full_at = self.0.entry(bucket).or_insert(now);
        let owed = (*full_at - now).max(0);
        let is_allowed = owed + cost <= burst * cost;
        let owed = if is_allowed { owed + cost } else { owed };
        *full_at = now + owed;
        Draw { is_allowed, limit: burst, remaining: (burst * cost - owed) / cost, reset: (*full_at + 999) / 1000 }
    }
}
