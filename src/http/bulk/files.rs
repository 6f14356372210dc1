//! Import and export.

use axum::{
    Json,
    body::Body,
    response::{IntoResponse, Response},
};
use http::{HeaderMap, header};

use super::upload::{ImportForm, ImportParameters, Upload};
use crate::{
    backend::sheet::Format,
    http::{
        extract::{Query, Shared},
        headers::text,
    },
    model::{
        Code, Error, Result,
        caller::Caller,
        json,
        query::{ListQuery, take},
    },
    service::bulk::{
        export::export,
        import::{Checked, Report, import_with_report},
    },
};

const FORMATS: [Format; 4] = [Format::Ndjson, Format::Json, Format::Csv, Format::Xlsx];

/// Import users from a file
///
/// Rows with `_id` patch and the others insert. Good rows go in, and each bad one is named.
#[utoipa::path(patch, path = "/users/import", tag = "bulk", params(ImportParameters),
    request_body(content = ImportForm, content_type = "multipart/form-data"),
    responses((status = 200, description = "What became of the rows", body = Report)))]
pub async fn import_users(
    service: Shared,
    caller: Caller,
    Upload { file, options, turn: _turn }: Upload,
) -> Result<Json<Report>> {
    import_with_report(&service, &caller, Checked::open(&service, file, &options).await?, &options).await.map(Json)
}

/// The most preferred of the formats that `Accept` allows.
fn negotiate(headers: &HeaderMap) -> Result<Format> {
    let accepted = text(headers, "accept").unwrap_or_else(|| "*/*".into()).to_ascii_lowercase();
    let offers = accepted.split(',').filter_map(|range| {
        let mut parts = range.split(';').map(str::trim);
        let range = parts.next()?;
        let weight: f32 = parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0);
        let prefix = range.strip_suffix('*').map(|prefix| prefix.trim_start_matches("*/"));
        let fits = |format: &Format| {
            prefix.map_or(format.media_type() == range, |prefix| format.media_type().starts_with(prefix))
        };
        let format = FORMATS.into_iter().find(fits)?;
        (weight > 0.0).then_some((weight, prefix.is_none(), format))
    });
    let best = offers.reduce(|best, next| if (next.0, next.1) > (best.0, best.1) { next } else { best });
    let offered = || format!("Accept must allow one of {}", FORMATS.map(Format::media_type).join(", "));
    best.map(|(.., format)| format).ok_or_else(|| Error::new(Code::NotAcceptable, offered()))
}

/// Export users
///
/// Takes the list's parameters, and has no page limit. `Accept` picks the format.
#[utoipa::path(get, path = "/users/export", tag = "bulk",
    params(("_q" = Option<String>, Query, description = "A filter, as in the list"),
        ("_st" = Option<String>, Query, description = "States; the default is `PUBLIC`"),
        ("_p" = Option<String>, Query, description = "Fields, which become the columns"),
        ("_s" = Option<String>, Query, description = "Sort keys"),
        ("_exportOpts" = Option<String>, Query, description = r#"For CSV, such as `{"delimiter":";"}`"#)),
    responses((status = 200, description = "The users", content(
        (String = "application/x-ndjson"), (Vec<Object> = "application/json"), (String = "text/csv"),
        (String = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet")))))]
pub async fn export_users(
    service: Shared,
    caller: Caller,
    headers: HeaderMap,
    Query(mut query): Query,
) -> Result<Response> {
    let format = negotiate(&headers)?;
    let options =
        take(&mut query, "_exportOpts")?.map(|options| json::parse(options.as_bytes(), "_exportOpts")).transpose()?;
    let delimiter = options.and_then(|options| options["delimiter"].as_str().map(str::to_owned));
    let file = export(&service, &caller, ListQuery::parse(query)?, format, delimiter).await?;
    Ok(download(format, "users", Body::from_stream(file)))
}

pub fn download(format: Format, name: &str, file: Body) -> Response {
    let disposition = format!("attachment; filename=\"{name}.{}\"", format.extension());
    ([(header::CONTENT_TYPE, format.media_type().to_owned()), (header::CONTENT_DISPOSITION, disposition)], file)
        .into_response()
}
