//! The sockets of one mock: a port that can go offline and come back.

use std::collections::HashMap;
use std::io;
use std::net::{Shutdown, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, LengthLimitError, Limited};
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use socket2::{SockRef, Socket};
use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::runtime::Handle;
use tokio::task::AbortHandle;

use super::{Handler, Reply, Request, Service, Wire};

const BACKLOG: u32 = 1024;
const MAX_HEAD_BYTES: usize = 64_000;
const MAX_BODY_BYTES: usize = 128 << 20;

/// A port that is ours but not yet served, for mocks that need their own address before they can be built.
pub(crate) struct Port {
    /// Bound and never listening: it keeps the port from others, and refuses connections when nothing else listens.
    _reservation: TcpSocket,
    address: SocketAddr,
    url: String,
}

/// Serves until dropped.
pub(crate) struct Server(Arc<Endpoint>);

pub(super) struct Endpoint {
    pub service: Service,
    pub handler: Arc<dyn Handler>,
    wire: Wire,
    port: Port,
    runtime: Handle,
    sockets: Mutex<Sockets>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct ConnectionId(u64);

#[derive(Default)]
struct Sockets {
    listener: Option<Served>,
    connections: HashMap<ConnectionId, Served>,
    accepted: u64,
    stopped: bool,
}

/// A task and a second handle on its socket. Aborting takes effect later; shutting the socket does so at once.
struct Served {
    socket: Socket,
    task: AbortHandle,
}

impl Served {
    fn shut(self) {
        let _ = self.socket.shutdown(Shutdown::Both);
        self.task.abort();
    }

    /// Leaves nothing in TIME_WAIT, where thousands of short-lived mocks would use up the ports.
    fn reset(self) {
        let _ = self.socket.set_linger(Some(Duration::ZERO));
        self.task.abort();
    }
}

fn bind(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4()? } else { TcpSocket::new_v6()? };
    socket.set_reuseaddr(true)?;
    #[cfg(target_os = "macos")]
    socket.set_reuseport(true)?;
    socket.bind(address)?;
    Ok(socket)
}

impl Port {
    pub fn reserve(wire: &Wire) -> Self {
        let wanted = SocketAddr::new(wire.0.options.host, wire.next_port());
        let socket = bind(wanted).unwrap_or_else(|error| panic!("cannot bind {wanted}: {error}"));
        let address = socket.local_addr().expect("a bound socket has an address");
        Self { address, url: wire.0.options.url(address.port()), _reservation: socket }
    }

    pub fn url(&self) -> String {
        self.url.clone()
    }

    pub fn serve(self, wire: &Wire, service: Service, handler: Arc<dyn Handler>) -> Server {
        let (runtime, sockets) = (Handle::current(), Mutex::default());
        let endpoint = Arc::new(Endpoint { service, handler, wire: wire.clone(), port: self, runtime, sockets });
        endpoint.go_online();
        wire.register(&endpoint);
        Server(endpoint)
    }
}

impl Server {
    pub fn url(&self) -> String {
        self.0.port.url()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let mut sockets = self.0.sockets.lock();
        sockets.stopped = true;
        sockets.listener.take().into_iter().for_each(Served::shut);
        sockets.connections.drain().for_each(|(_, connection)| connection.reset());
    }
}

impl Endpoint {
    pub fn go_online(self: &Arc<Self>) {
        let mut sockets = self.sockets.lock();
        if sockets.stopped || sockets.listener.is_some() {
            return;
        }
        let _runtime = self.runtime.enter();
        let address = self.port.address;
        let (socket, listener) = bind(address)
            .and_then(|socket| socket.listen(BACKLOG))
            .and_then(|listener| Ok((SockRef::from(&listener).try_clone()?, listener)))
            .unwrap_or_else(|error| panic!("cannot listen on {address}: {error}"));
        sockets.listener = Some(Served { socket, task: tokio::spawn(self.clone().accept(listener)).abort_handle() });
    }

    /// Stops listening and closes every connection but `spared`, which still has an answer to carry.
    pub fn go_offline(&self, spared: Option<ConnectionId>) {
        let mut sockets = self.sockets.lock();
        sockets.listener.take().into_iter().for_each(Served::shut);
        sockets.connections.extract_if(|id, _| Some(*id) != spared).for_each(|(_, connection)| connection.shut());
    }

    async fn accept(self: Arc<Self>, listener: TcpListener) {
        loop {
            if listener.accept().await.and_then(|(stream, _)| self.adopt(stream)).is_err() {
                // Most likely out of file descriptors, which only time can cure.
                tokio::time::sleep(Duration::from_millis(10)).await;
            }
        }
    }

    fn adopt(self: &Arc<Self>, stream: TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let socket = SockRef::from(&stream).try_clone()?;
        let mut sockets = self.sockets.lock();
        if sockets.listener.is_some() {
            sockets.accepted += 1;
            let id = ConnectionId(sockets.accepted);
            let task = tokio::spawn(self.clone().converse(id, stream)).abort_handle();
            sockets.connections.insert(id, Served { socket, task });
        }
        Ok(())
    }

    async fn converse(self: Arc<Self>, id: ConnectionId, stream: TcpStream) {
        /// Closes the second handle even if a handler panics, so the client is not left waiting.
        struct Forget<'a>(&'a Endpoint, ConnectionId);
        impl Drop for Forget<'_> {
            fn drop(&mut self) {
                self.0.sockets.lock().connections.remove(&self.1);
            }
        }
        let _forget = Forget(&self, id);
        let service = service_fn(|request| self.clone().answer(id, request));
        // An error here is a client that left or a connection closed on purpose.
        let _ =
            http1::Builder::new().max_header_size(MAX_HEAD_BYTES).serve_connection(TokioIo::new(stream), service).await;
    }

    async fn answer(
        self: Arc<Self>,
        id: ConnectionId,
        request: http::Request<Incoming>,
    ) -> io::Result<http::Response<Full<Bytes>>> {
        let (head, body) = request.into_parts();
        let reply = match Limited::new(body, MAX_BODY_BYTES).collect().await {
            Ok(body) => self.wire.carry(&self, id, Request::new(head, body.to_bytes())).await,
            Err(error) if error.is::<LengthLimitError>() => {
                Some(Reply::problem(413, &format!("A mock takes a body of at most {} MiB", MAX_BODY_BYTES >> 20)))
            }
            Err(error) => return Err(io::Error::other(error)),
        };
        reply.ok_or(io::ErrorKind::ConnectionAborted)?.into_response().map_err(io::Error::other)
    }
}
