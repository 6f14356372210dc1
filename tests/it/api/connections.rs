//! How long a connection is kept.

use std::time::Duration;

use axum::{Router, routing::get};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
};

/// Empty if the server has closed the connection.
async fn exchange(stream: &mut TcpStream, request: &str) -> String {
    let mut answer = [0; 1024];
    let _ = stream.write_all(request.as_bytes()).await;
    let length = stream.read(&mut answer).await.unwrap_or(0);
    String::from_utf8_lossy(&answer[..length]).into()
}

async fn pass(seconds: u64) {
    tokio::time::pause();
    tokio::time::sleep(Duration::from_secs(seconds)).await;
    tokio::time::resume();
}

#[tokio::test]
async fn a_used_connection_outlasts_a_proxys_pool_and_a_silent_one_does_not() {
    const REQUEST: &str = "GET / HTTP/1.1\r\nhost: muster\r\n\r\n";
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(muster::internals::serve(listener, Router::new().route("/", get(async || ())), Default::default()));
    let mut silent = TcpStream::connect(address).await.unwrap();
    let mut used = TcpStream::connect(address).await.unwrap();
    assert!(exchange(&mut used, REQUEST).await.starts_with("HTTP/1.1 200"));

    pass(16).await;
    assert_eq!(exchange(&mut silent, REQUEST).await, "");
    pass(80).await;
    assert!(exchange(&mut used, REQUEST).await.starts_with("HTTP/1.1 200"));
    pass(121).await;
    assert_eq!(exchange(&mut used, REQUEST).await, "");
}
