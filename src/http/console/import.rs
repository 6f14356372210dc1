//! Trying a file, and getting its rejected rows back. The import itself is the API's job.

use axum::{body::Body, response::Response};
use serde_json::json;
use tokio_util::io::ReaderStream;

use super::context::Console;
use crate::{
    backend::sheet::limits::MAX_FILE_BYTES,
    http::{
        bulk::{files::download, upload::Upload},
        extract::Segment,
    },
    model::Result,
    service::console::previews,
};

pub async fn form(console: Console) -> Result<Response> {
    console.render("import", json!({ "groups": console.group_choices().await?, "maxBytes": MAX_FILE_BYTES })).await
}

pub async fn trial(console: Console, Upload { file, options, turn: _turn }: Upload) -> Result<Response> {
    let trial = previews::try_file(&console.service, &console.caller, file, options).await?;
    console.render("import_trial", json!(trial)).await
}

pub async fn rejects(console: Console, upload: Upload) -> Result<Response> {
    rejected_rows(&console, upload, None).await
}

/// A job forgets its file when it ends, so the browser sends it again.
pub async fn rejects_of_job(console: Console, Segment(job): Segment, upload: Upload) -> Result<Response> {
    rejected_rows(&console, upload, Some(&job)).await
}

async fn rejected_rows(console: &Console, upload: Upload, job: Option<&str>) -> Result<Response> {
    let Upload { file, options, turn: _turn } = upload;
    let (format, rows) = previews::rejected_rows(&console.service, &console.caller, file, options, job).await?;
    Ok(download(format, "rejected-rows", Body::from_stream(ReaderStream::new(tokio::fs::File::from_std(rows)))))
}
