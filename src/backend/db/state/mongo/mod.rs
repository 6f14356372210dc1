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
use crate::{
    backend::db::failure,
    model::{Error, Result},
};

/// Names Muster's connections to the server, which tells its transactions from those of other services.
const APP_NAME: &str = "muster";
const ANSWER_TIME_LIMIT: Duration = Duration::from_secs(20);

pub struct Mongo {
    client: Client,
    collections: Collections,
    last_audit_id: AtomicI64,
}

impl Mongo {
    pub async fn ping(&self) -> Result<()> {
        in_time(self.collections.format.find_one(doc! {})).await.map(drop)
    }
}

/// Leaves out the server's whole reply, which the driver's own message has and which can quote a document.
fn explain(error: mongodb::error::Error) -> Error {
    use mongodb::error::{ErrorKind, WriteFailure};
    match *error.kind {
        ErrorKind::Command(refusal) => failure(format!("MongoDB answered {}: {}", refusal.code_name, refusal.message)),
        ErrorKind::Write(WriteFailure::WriteError(refusal)) => {
            failure(format!("MongoDB refused a write with code {}", refusal.code))
        }
        ErrorKind::InsertMany(_) => failure("MongoDB refused an insert"),
        ErrorKind::ServerSelection { message, .. } => {
            failure(format!("No MongoDB primary could be reached. {message}"))
        }
        other => failure(format!("MongoDB: {other}")),
    }
}

fn timed_out() -> Error {
    failure("MongoDB did not answer in time")
}

async fn in_time<T>(call: impl IntoFuture<Output = mongodb::error::Result<T>>) -> Result<T> {
    tokio::time::timeout(ANSWER_TIME_LIMIT, call).await.map_err(|_| timed_out())?.map_err(explain)
}
