//! Makes the call that a timer stands for.

use std::error::Error;
use std::net::{IpAddr, Ipv4Addr};
use std::time::Duration;

use bytes::Bytes;
use http::uri::Authority;
use http_body_util::Full;
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;

use super::StoredTimer;

const PATIENCE: Duration = Duration::from_secs(30);

/// The status of the answer, or why there was none.
pub async fn deliver(timer: &StoredTimer, keeps_query: bool) -> Result<u16, String> {
    match tokio::time::timeout(PATIENCE, call(timer, keeps_query)).await {
        Ok(outcome) => outcome.map_err(|error| error.to_string()),
        Err(_) => Err("the callback timed out".into()),
    }
}

/// No name is ever resolved, so nothing can lead off this machine.
fn loopback(host: &str) -> Option<IpAddr> {
    let address =
        if host == "localhost" { Ipv4Addr::LOCALHOST.into() } else { host.trim_matches(['[', ']']).parse().ok()? };
    Some(address).filter(IpAddr::is_loopback)
}

async fn call(timer: &StoredTimer, keeps_query: bool) -> Result<u16, Box<dyn Error + Send + Sync>> {
    let mode = &timer.request["outputMode"];
    let text = |name: &str| mode[name].as_str().unwrap_or_default();
    if text("type") != "rest" || text("protocol") != "http" {
        return Err("the mock delivers over plain HTTP only".into());
    }
    let authority: Authority = text("hostname").parse()?;
    let address = loopback(authority.host()).ok_or("the mock delivers to loopback hosts only")?;
    let port = mode["port"].as_u64().map(u16::try_from).transpose()?.or(authority.port_u16()).unwrap_or(80);
    let target = if keeps_query { text("path") } else { text("path").split('?').next().unwrap_or_default() };

    let mut request = http::Request::builder()
        .method(text("method").to_uppercase().as_str())
        .uri(target)
        .header("host", format!("{}:{port}", authority.host()))
        .header("content-type", "application/json")
        .body(Full::new(Bytes::from(timer.request["payload"].to_string())))?;
    for (name, value) in mode["headers"].as_object().into_iter().flatten() {
        let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        request.headers_mut().insert(http::HeaderName::try_from(name)?, value.try_into()?);
    }

    let stream = TokioIo::new(TcpStream::connect((address, port)).await?);
    let (mut sender, connection) = hyper::client::conn::http1::handshake(stream).await?;
    tokio::spawn(connection);
    Ok(sender.send_request(request).await?.status().as_u16())
}
