//! The gateway's own state in MongoDB, for a Muster that stands in a User Manager's place and has no volume.

mod changes;
mod collections;
mod connect;
mod documents;
mod reads;
mod transaction;

use std::{sync::atomic::AtomicI64, time::Duration};

use mongodb::{Client, bson::doc};

use self::collections::Collections;
use super::{SeparateStore, operation::Operation, records::TokenState};
use crate::{
    backend::db::{Statement, WriteError, failure},
    model::{Error, Result, id::UserId},
};

/// Names Muster's connections to the server, which tells its transactions from those of other services.
const APP_NAME: &str = "muster";
const UNAUTHORIZED: i32 = 13;
const ANSWER_TIME_LIMIT: Duration = Duration::from_secs(20);

pub struct Mongo {
    client: Client,
    collections: Collections,
    last_audit_id: AtomicI64,
}

#[async_trait::async_trait]
impl SeparateStore for Mongo {
    async fn write(&self, operations: Vec<Statement<Operation>>) -> Result<(), WriteError> {
        self.commit_operations(operations).await
    }

    async fn token_state(&self, user: &UserId, digest: Option<&str>) -> Result<TokenState> {
        self.read_token_state(user, digest).await
    }

    async fn ping(&self) -> Result<()> {
        in_time(self.collections.format.find_one(doc! {})).await.map(drop)
    }
}

/// The driver's and the server's own messages quote commands, documents and the whole topology, so they are cut short.
fn explain(error: mongodb::error::Error) -> Error {
    use mongodb::error::{ErrorKind, WriteFailure};
    let first_words =
        |message: &str| message.split('{').next().unwrap_or_default().trim_end_matches([' ', ':']).to_owned();
    match *error.kind {
        ErrorKind::Command(refusal) if refusal.code == UNAUTHORIZED => {
            failure("MongoDB does not authorise this. The user in MONGODB_URL needs the role readWrite")
        }
        ErrorKind::Command(refusal) => {
            failure(format!("MongoDB answered {}: {}", refusal.code_name, first_words(&refusal.message)))
        }
        ErrorKind::Write(WriteFailure::WriteError(refusal)) => {
            failure(format!("MongoDB refused a write with code {}", refusal.code))
        }
        ErrorKind::InsertMany(_) => failure("MongoDB refused an insert"),
        ErrorKind::ServerSelection { message, .. } => {
            failure(format!("no MongoDB primary could be reached: {}", why_unreachable(&message)))
        }
        other => failure(format!("MongoDB: {}", first_words(&other.to_string()))),
    }
}

/// Picks the first server's error out of the driver's description of them all.
fn why_unreachable(topology: &str) -> &str {
    let first_error = topology.split("Error: Kind: ").nth(1).and_then(|rest| rest.split(", labels").next());
    first_error.unwrap_or("check that the replica set has one, and that replicaSet in the URL is its name")
}

fn timed_out() -> Error {
    failure("MongoDB did not answer in time")
}

async fn in_time<T>(call: impl IntoFuture<Output = mongodb::error::Result<T>>) -> Result<T> {
    tokio::time::timeout(ANSWER_TIME_LIMIT, call).await.map_err(|_| timed_out())?.map_err(explain)
}
