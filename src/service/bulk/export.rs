//! Writes the users that match as a file, as they are read.

use std::io::{self, BufWriter, Write};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::{runtime::Handle, sync::mpsc};

use crate::{
    backend::{
        sheet::{Format, Writer},
        store::{DocumentStream, catalog::Groups},
        upstream::ByteStream,
    },
    model::{
        Result,
        action::Action,
        caller::Caller,
        event::Event,
        fields::Kind,
        query::{ListQuery, Shape},
        record::{self, ID},
    },
    service::Service,
};

const CHUNK_BYTES: usize = 64 * 1024;

/// Streams the matching users as a file. A failure after the first byte ends the stream with an error, so a file that
/// is cut short never looks whole.
pub async fn export(
    service: &Service,
    caller: &Caller,
    mut query: ListQuery,
    format: Format,
    delimiter: Option<String>,
) -> Result<ByteStream> {
    let turn = service.transfers.begin()?;
    query.selection = query.selection.within(&caller.acl);
    let columns = match format {
        Format::Csv | Format::Xlsx => columns(service, caller, &query).await?,
        Format::Json | Format::Ndjson => Vec::new(),
    };
    let documents =
        service.store.scan(&query, &caller.origin).await.map_err(|error| error.during("exporting users"))?;
    service.db.write(service.event_statements(&Event::new(Action::UsersExported, "users", &caller.origin))).await?;

    let (sender, mut chunks) = mpsc::channel(4);
    let runtime = Handle::current();
    tokio::task::spawn_blocking(move || {
        let _turn = turn;
        let out = BufWriter::with_capacity(CHUNK_BYTES, Pipe(sender.clone()));
        let writer = Writer::new(format, columns, delimiter.as_deref(), out).map_err(Into::into);
        if let Err(error) = writer.and_then(|writer| write_all(writer, documents, &runtime)) {
            let _ = sender.blocking_send(Err(error));
        }
    });
    // Waiting for the first chunk lets an early failure become an ordinary error.
    let first = chunks.recv().await.transpose()?;
    Ok(stream::iter(first.map(Ok)).chain(stream::poll_fn(move |context| chunks.poll_recv(context))).boxed())
}

fn write_all(mut writer: Writer<BufWriter<Pipe>>, documents: DocumentStream, runtime: &Handle) -> Result<()> {
    let mut pages = documents.ready_chunks(256);
    while let Some(page) = runtime.block_on(pages.next()) {
        page.into_iter().try_for_each(|document| Ok::<_, crate::model::Error>(writer.write(&document?)?))?;
    }
    Ok(writer.finish().map(drop)?)
}

/// The fields asked for, or else those that the matching users have, which takes a first pass over them.
async fn columns(service: &Service, caller: &Caller, query: &ListQuery) -> Result<Vec<(String, Kind)>> {
    let mut names = vec![ID.to_owned()];
    let mut add = |name: &String| {
        if !names.contains(name) {
            names.push(name.clone());
        }
    };
    match &query.shape {
        Shape::Listed(listed) => {
            let is_inside = |name: &String| {
                listed.iter().any(|parent| name.strip_prefix(parent).is_some_and(|rest| rest.starts_with('.')))
            };
            listed.iter().filter(|name| !name.is_empty() && !is_inside(name)).for_each(add);
        }
        _ => {
            let mut documents = service.store.scan(query, &caller.origin).await?;
            while let Some(document) = documents.try_next().await? {
                document.keys().for_each(&mut add);
            }
            names[1..].sort_by_key(|name| record::is_system(name));
        }
    }
    let groups = service.catalog.groups().await?;
    Ok(names
        .into_iter()
        .map(|name| (kind_in_every_group(&groups, &name), name))
        .map(|(kind, name)| (name, kind))
        .collect())
}

fn kind_in_every_group(groups: &Groups, path: &str) -> Kind {
    let kind = groups.fields.kind(path);
    if groups.by_name.values().all(|rules| rules.fields.kind(path) == kind) { kind.clone() } else { Kind::Any }
}

struct Pipe(mpsc::Sender<Result<Bytes>>);

impl Write for Pipe {
    fn write(&mut self, chunk: &[u8]) -> io::Result<usize> {
        self.0
            .blocking_send(Ok(Bytes::copy_from_slice(chunk)))
            .map(|()| chunk.len())
            .map_err(|_| io::ErrorKind::BrokenPipe.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
