//! Connects to MongoDB with the URL that the User Manager was given.

use std::time::Duration;

use mongodb::{
    Client,
    bson::doc,
    error::ErrorKind,
    options::{ClientOptions, ReadConcern, ReadPreference, SelectionCriteria, WriteConcern},
};

use super::{APP_NAME, Mongo, collections::Collections, explain, in_time};
use crate::{
    config::storage::MongoSettings,
    model::{Error, Result},
};

const CONNECT_TIME_LIMIT: Duration = Duration::from_secs(10);
/// Where the Node.js driver puts collections if the URL names no database.
const DEFAULT_DATABASE: &str = "test";
/// Options that the Node.js driver takes and this one refuses. None changes what is stored or who is trusted.
const NODE_OPTIONS: &[&str] = &[
    "autoreconnect",
    "compressors",
    "family",
    "ignoreundefined",
    "keepalive",
    "keepaliveinitialdelay",
    "nodelay",
    "poolsize",
    "reconnectinterval",
    "reconnecttries",
    "sockettimeoutms",
    "usenewurlparser",
    "useunifiedtopology",
    "waitqueuemultiple",
    "waitqueuetimeoutms",
    "wtimeout",
    "zlibcompressionlevel",
];

impl Mongo {
    /// Connects and prepares the collections. Returns `None` for a standalone server, which has no transactions.
    pub async fn open(settings: &MongoSettings) -> Result<Option<Self>> {
        let client = Client::with_options(options(settings.url.expose()).await?).map_err(explain)?;
        let database = client.default_database().unwrap_or_else(|| client.database(DEFAULT_DATABASE));
        let hello = in_time(database.run_command(doc! { "hello": 1 })).await?;
        let is_sharded = hello.get_str("msg").is_ok_and(|role| role == "isdbgrid");
        if !hello.contains_key("setName") && !is_sharded {
            return Ok(None);
        }
        let collections = Collections::named(&database, &settings.collection_prefix);
        collections.bring_up_to_date().await?;
        Ok(Some(Self { client, collections, last_audit_id: 0.into() }))
    }
}

/// Whatever the URL says, Muster reads from the primary and waits for a majority. Otherwise a failover could give
/// one lease to two replicas, or a lagging secondary could let a blocked user in.
async fn options(url: &str) -> Result<ClientOptions> {
    let mut options = ClientOptions::parse(without_node_options(url)).await.map_err(unreadable_url)?;
    options.app_name = Some(APP_NAME.into());
    options.selection_criteria = Some(SelectionCriteria::ReadPreference(ReadPreference::Primary));
    options.read_concern = Some(ReadConcern::local());
    options.write_concern = Some(WriteConcern::majority());
    options.server_selection_timeout.get_or_insert(CONNECT_TIME_LIMIT);
    Ok(options)
}

fn without_node_options(url: &str) -> String {
    let Some((base, query)) = url.split_once('?') else { return url.into() };
    let is_known =
        |option: &&str| !NODE_OPTIONS.contains(&option.split('=').next().unwrap_or_default().to_lowercase().as_str());
    match query.split('&').filter(is_known).collect::<Vec<_>>().join("&") {
        kept if kept.is_empty() => base.into(),
        kept => format!("{base}?{kept}"),
    }
}

/// The driver's message can quote a part of the URL, and so of a password that was not percent-encoded.
fn unreadable_url(error: mongodb::error::Error) -> Error {
    match &*error.kind {
        ErrorKind::InvalidArgument { message, .. } if message.contains(" is an invalid option") => {
            Error::internal(message)
        }
        ErrorKind::InvalidArgument { .. } => Error::internal(
            "it must be a URL such as mongodb://user:password@host/database, with the password percent-encoded",
        ),
        _ => explain(error),
    }
}
