//! `muster serve`: start, say what to do next, and stop without cutting a write short.

use std::{io::IsTerminal, sync::Arc, time::Duration};

use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;

use super::logging;
use crate::{
    app,
    config::{Settings, server::Access, source::fault},
    http,
    model::{Result, secret::Secret, time::SystemClock},
    service::{Service, account::root, core::worker, operations::health},
};

/// With the default delay, this ends inside the 30 seconds that Kubernetes allows.
const DRAIN_TIME_LIMIT: Duration = Duration::from_secs(18);

pub async fn serve(mut settings: Settings) -> Result<()> {
    logging::start_for_server(settings.server.log_level);
    let address = settings.server.listen;
    let unusable =
        |error| fault("HTTP_PORT or MUSTER_HOST", format!("cannot be used: listening on {address} failed: {error}"));
    let listener = TcpListener::bind(address).await.map_err(unusable)?;
    settings.server.listen = listener.local_addr().map_err(unusable)?;
    let socket = listener.into_std().map_err(unusable)?;
    let service =
        http::starting::answer_probes_during(&socket, app::assemble(settings, Arc::new(SystemClock))).await?.service;
    let listener = TcpListener::from_std(socket).map_err(unusable)?;

    let stop = CancellationToken::new();
    // Recovery starts first: it may have to clear away a first root that a crash left half made.
    let workers = tokio::spawn(worker::run(service.clone(), app::task_handlers(), stop.clone()));
    let setup_link = root::ensure(&service).await?;
    let mut signals = Signals::listen()?;
    let server = tokio::spawn(http::server::serve(listener, http::router(&service), stop.clone()));
    announce(&service, setup_link);
    health::warnings(&service).await?.iter().for_each(|warning| tracing::warn!("{warning}"));
    health::unknown_groups(&service).await.iter().for_each(|warning| tracing::warn!("{warning}"));

    let delay =
        if signals.next().await == Signal::Terminate { service.settings.server.shutdown_delay } else { Duration::ZERO };
    tracing::info!(delaySeconds = delay.as_secs(), "shutting down");
    // The platform goes on sending requests for a while after it has asked a pod to stop.
    let _ = tokio::time::timeout(delay, signals.next()).await;
    stop.cancel();
    let drained = async {
        let _ = tokio::join!(server, workers);
        service.writes.close();
        service.writes.wait().await;
    };
    if tokio::time::timeout(DRAIN_TIME_LIMIT, drained).await.is_err() {
        tracing::warn!("work is still running; recovery will take it up");
    }
    Ok(())
}

fn announce(service: &Service, setup_link: Option<Secret>) {
    let settings = &service.settings;
    let access = match settings.server.access {
        Access::Token => "token mode: callers need a token or an API key",
        Access::Platform => {
            "platform mode: the gateway's headers are trusted, so only the gateway must reach this port"
        }
    };
    tracing::info!(
        address = %settings.server.listen,
        store = if settings.crud.is_some() { "crud" } else { "embedded" },
        provider = settings.provider.name(),
        database = service.database_name(),
        "Muster is listening in {access}"
    );
    // The link is a credential, so it is kept out of the log.
    match (setup_link, settings.server.public_url()) {
        (Some(link), _) => {
            eprintln!("\nMuster has no root yet. Open this link to create one; it works once:\n\n  {}\n", link.expose())
        }
        (None, Ok(url)) if std::io::stderr().is_terminal() => {
            eprintln!("\nThe routes are listed at {url}/documentation/\n")
        }
        _ => {}
    }
}

#[derive(PartialEq, Eq)]
enum Signal {
    Interrupt,
    Terminate,
}

struct Signals {
    #[cfg(unix)]
    terminate: tokio::signal::unix::Signal,
}

impl Signals {
    fn listen() -> Result<Self> {
        Ok(Self {
            #[cfg(unix)]
            terminate: tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate())
                .map_err(crate::model::Error::internal)?,
        })
    }

    async fn next(&mut self) -> Signal {
        #[cfg(unix)]
        let terminate = self.terminate.recv();
        #[cfg(not(unix))]
        let terminate = std::future::pending::<Option<()>>();
        tokio::select! {
            _ = tokio::signal::ctrl_c() => Signal::Interrupt,
            _ = terminate => Signal::Terminate,
        }
    }
}
