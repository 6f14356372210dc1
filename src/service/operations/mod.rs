//! For whoever runs Muster: health, metrics, the audit trail and drift between the backends.

pub mod health;
pub mod reconcile;

use std::time::Duration;

use super::{Service, journal::Intent};
use crate::{
    backend::{
        queue::{self, Payload},
        tables::audit::{self, AuditEntry, AuditQuery},
    },
    model::Result,
};

/// Well within the ten seconds that Prometheus gives a scrape.
const BACKLOG_TIME_LIMIT: Duration = Duration::from_secs(4);

/// Renders the metrics in Prometheus's text format.
pub async fn metrics(service: &Service) -> Result<String> {
    let now = service.now();
    let mut backlog = Vec::new();
    let read_all = async {
        for kind in &service.task_kinds {
            backlog.extend(queue::backlog(&service.db, kind, now).await.ok());
        }
    };
    // The latencies are worth most just when the database is down.
    let _ = tokio::time::timeout(BACKLOG_TIME_LIMIT, read_all).await;
    let oldest = backlog.iter().find(|of| of.kind == Intent::KIND).and_then(|intents| intents.oldest);
    service.network.metrics.render(&backlog, oldest.map_or(Duration::ZERO, |oldest| now.since(oldest)))
}

/// Reads one page of the audit trail, newest first.
pub async fn audit_trail(service: &Service, query: &AuditQuery) -> Result<Vec<AuditEntry>> {
    audit::list(&service.db, query).await
}
