//! Receives a file to import, with its options, and keeps it on disk.

use std::{fs::File, io::SeekFrom, sync::Arc, time::Duration};

use axum::extract::{
    DefaultBodyLimit, FromRequest, FromRequestParts, Multipart, Request,
    multipart::{Field, MultipartError},
};
use http::StatusCode;
use tokio::io::{AsyncSeekExt, AsyncWriteExt};
use utoipa::{IntoParams, ToSchema};

use crate::{
    backend::sheet::{ReadOptions, limits::MAX_FILE_BYTES},
    http::extract::{BODY_TIME_LIMIT, Query, refuse_rest, too_slow},
    model::{
        Code, Error, Result,
        query::{Parameters, take, take_flag},
    },
    service::{
        Service,
        bulk::{disk_failure, import::ImportOptions, scratch_file},
    },
};

const MAX_UPLOAD_BYTES: u64 = MAX_FILE_BYTES + 64 * 1024;
const UPLOAD_TIME_LIMIT: Duration = Duration::from_secs(30 * 60);
const MAX_OPTION_BYTES: usize = 1024;
const MAX_OPTIONS: usize = 30;

/// The parts may come in any order. Each option can also be given in the query.
#[derive(ToSchema)]
#[schema(rename_all = "camelCase")]
#[expect(dead_code, reason = "described, never built")]
pub struct ImportForm {
    /// CSV, xlsx, JSON or NDJSON.
    #[schema(format = Binary)]
    file: String,
    delimiter: Option<String>,
    encoding: Option<String>,
    /// What precedes a quote inside a quoted cell, or `null`.
    escape: Option<String>,
    /// Such as `DD/MM/YYYY`.
    date_format: Option<String>,
    decimal_separator: Option<String>,
    sheet: Option<String>,
}

#[derive(IntoParams)]
#[into_params(parameter_in = Query, rename_all = "camelCase")]
#[expect(dead_code, reason = "described, never built")]
pub struct ImportParameters {
    /// Report what would happen, and write nothing.
    dry_run: Option<bool>,
    /// The group of new users whose row names none.
    user_group: Option<String>,
    /// `email` or `username`: a row without `_id` updates the user who has its value.
    match_on: Option<String>,
}

pub struct Upload {
    pub file: File,
    pub options: ImportOptions,
    /// To be held for as long as the file is worked on.
    pub turn: tokio::sync::OwnedSemaphorePermit,
}

fn too_large() -> Error {
    Error::too_large(format!("A file may take {} MiB", MAX_FILE_BYTES >> 20))
}

/// Each piece must come within the usual time.
async fn next<T>(piece: impl Future<Output = Result<T, MultipartError>>) -> Result<T> {
    tokio::time::timeout(BODY_TIME_LIMIT, piece).await.map_err(|_| too_slow())?.map_err(|error| match error.status() {
        StatusCode::PAYLOAD_TOO_LARGE => too_large(),
        _ => Error::new(Code::InvalidBody, format!("The multipart body cannot be read: {}", error.body_text())),
    })
}

impl FromRequest<Arc<Service>> for Upload {
    type Rejection = Error;

    async fn from_request(request: Request, service: &Arc<Service>) -> Result<Self> {
        let (mut parts, body) = request.into_parts();
        if axum::body::HttpBody::size_hint(&body).lower() > MAX_UPLOAD_BYTES {
            return Err(too_large());
        }
        let turn = service.transfers.begin()?;
        let Query(mut given) = Query::from_request_parts(&mut parts, service).await?;
        let mut request = Request::from_parts(parts, body);
        DefaultBodyLimit::max(MAX_UPLOAD_BYTES as usize).apply(&mut request);
        let not_multipart =
            |_| Error::new(Code::InvalidBody, "Send multipart/form-data, with the file in a part named file");
        let form = Multipart::from_request(request, service).await.map_err(not_multipart)?;
        let file = tokio::time::timeout(UPLOAD_TIME_LIMIT, receive(service, form, &mut given))
            .await
            .map_err(|_| too_slow())??;
        Ok(Self { file, options: options(given)?, turn })
    }
}

async fn receive(service: &Service, mut form: Multipart, given: &mut Parameters) -> Result<File> {
    let mut file = None;
    while let Some(field) = next(form.next_field()).await? {
        match field.name().unwrap_or_default().to_owned() {
            name if name == "file" && file.is_some() => {
                return Err(Error::field(Code::InvalidBody, &name, "is given more than once"));
            }
            name if name == "file" => file = Some(spool(service, field).await?),
            _ if given.len() >= MAX_OPTIONS => {
                return Err(Error::too_large(format!("A form may have {MAX_OPTIONS} options")));
            }
            name => given.push((name.clone(), short_text(&name, field).await?)),
        }
    }
    file.ok_or_else(|| Error::field(Code::InvalidBody, "file", "is required"))
}

async fn spool(service: &Service, mut field: Field<'_>) -> Result<File> {
    let mut file = tokio::fs::File::from_std(scratch_file(service)?);
    while let Some(chunk) = next(field.chunk()).await? {
        file.write_all(&chunk).await.map_err(disk_failure)?;
    }
    file.flush().await.and(file.seek(SeekFrom::Start(0)).await).map_err(disk_failure)?;
    Ok(file.into_std().await)
}

async fn short_text(name: &str, mut field: Field<'_>) -> Result<String> {
    let mut bytes = Vec::new();
    while let Some(chunk) = next(field.chunk()).await? {
        bytes.extend_from_slice(&chunk);
        if bytes.len() > MAX_OPTION_BYTES {
            return Err(Error::field(
                Code::InvalidBody,
                name,
                "is too long for an option; the file's part must be named file",
            ));
        }
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

pub fn options(mut given: Parameters) -> Result<ImportOptions> {
    let mut text = |name: &str| take(&mut given, name).map(|value| value.filter(|value| !value.is_empty()));
    let file = ReadOptions {
        delimiter: text("delimiter")?,
        encoding: text("encoding")?,
        escape: text("escape")?,
        date_format: text("dateFormat")?,
        decimal_separator: text("decimalSeparator")?,
        sheet: text("sheet")?,
        default_group: text("userGroup")?,
    };
    let options =
        ImportOptions { file, match_on: text("matchOn")?, dry_run: take_flag(&mut given, "dryRun")?.unwrap_or(false) };
    // A misspelt dryRun must not import for real.
    refuse_rest(&given).map(|()| options)
}
