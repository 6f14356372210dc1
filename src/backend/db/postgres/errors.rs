//! Turns the driver's errors into Muster's.

use std::error::Error as _;

use tokio_postgres::error::SqlState;

use crate::{
    backend::db::{failure, too_slow},
    model::{Code, Error},
};

const CERTIFICATE_REMEDIES: &str = "Give the authority's certificate as sslrootcert=FILE. If only the server's name \
    differs, use sslmode=verify-ca with it. To encrypt without checking the server, use sslmode=no-verify";

/// Leaves out the server's "detail", which quotes the values of a row.
pub fn explain(error: tokio_postgres::Error) -> Error {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) if *refusal.code() == SqlState::QUERY_CANCELED => too_slow(),
        (Some(refusal), _) if *refusal.code() == SqlState::INVALID_REGULAR_EXPRESSION => {
            Error::new(Code::InvalidFilter, format!("$regex cannot be used: {}", refusal.message()))
        }
        (Some(refusal), _) => failure(refusal.message()),
        (None, Some(cause)) if is_about_the_certificate(cause) => {
            failure(format!("the server's certificate was refused ({cause}). {CERTIFICATE_REMEDIES}"))
        }
        (None, Some(cause)) => failure(format!("{error}: {cause}")),
        (None, None) => failure(error),
    }
}

fn is_about_the_certificate(cause: &(dyn std::error::Error + 'static)) -> bool {
    let inner = cause.downcast_ref::<std::io::Error>().and_then(std::io::Error::get_ref);
    matches!(inner.and_then(|inner| inner.downcast_ref()), Some(rustls::Error::InvalidCertificate(_)))
}
