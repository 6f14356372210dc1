//! All that the `muster-mocks` command does. It is in the library so that tests can run it.

mod admin;
mod arguments;
mod control;
mod files;
mod inspection;
mod stack;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use tokio::net::TcpListener;

pub use self::arguments::Arguments;
use self::stack::Stack;

/// Running mocks, and the socket of their control API.
pub struct Standalone {
    stack: Arc<Stack>,
    control: TcpListener,
    control_url: String,
}

impl Standalone {
    pub async fn start(arguments: &Arguments) -> io::Result<Self> {
        let control = listen(SocketAddr::new(arguments.host, arguments.port.unwrap_or(0))).await?;
        if let Some(base) = arguments.port {
            // A mock panics on a taken port, which suits a test but not a person.
            for offset in 1..=arguments.mock_count() {
                listen(SocketAddr::new(arguments.host, base + offset)).await?;
            }
        }
        let stack = Stack::start(arguments).await.map_err(io::Error::other)?;
        let control_url = arguments.wire_options().url(control.local_addr()?.port());
        Ok(Self { stack: Arc::new(stack), control, control_url })
    }

    /// Muster's settings and then `MOCKS_CONTROL_URL`, as lines for a shell. No value needs quoting.
    pub fn exports(&self) -> String {
        let settings =
            self.stack.settings().into_iter().chain([("MOCKS_CONTROL_URL".into(), self.control_url.clone())]);
        settings.map(|(name, value)| format!("export {name}={value}\n")).collect()
    }

    /// Serves the control API. The mocks stop when this future is dropped.
    pub async fn serve(self) -> io::Result<()> {
        let routes = control::routes().merge(inspection::routes()).nest("/__admin", admin::routes());
        axum::serve(self.control, routes.with_state(self.stack)).await
    }
}

async fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let explain = |error: io::Error| io::Error::new(error.kind(), format!("cannot listen on {address}: {error}"));
    TcpListener::bind(address).await.map_err(explain)
}
