//! Callers that hang up, and a reader of the log that stops reading.

use std::{
    io::{BufRead, BufReader},
    process::{ChildStdout, Command, Stdio},
    time::Duration,
};

use muster_mocks::{Fault, Matcher, Service};
use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream};

use super::binary::{Server, client, command};
use crate::support::{App, ManualClock, Setup, eventually};

/// Sends a request, and hangs up while Muster waits for the call that `slow` matches.
async fn hang_up(app: &App, request: &str, slow: impl Fn() -> Matcher) {
    app.wire.clear();
    app.wire.inject(slow(), Fault::Delay(Duration::from_millis(500)), 1);
    let mut stream = TcpStream::connect(app.url.trim_start_matches("http://")).await.unwrap();
    stream.write_all(request.as_bytes()).await.unwrap();
    eventually(async || app.wire.count(slow()) > 0).await;
    drop(stream);
    // Time for the server to notice.
    tokio::time::sleep(Duration::from_millis(100)).await;
}

#[tokio::test]
async fn a_check_up_is_cached_though_its_caller_hangs_up() {
    let app = Setup::new().rond().start().await;
    let rond = || Matcher::to(Service::Rond);
    hang_up(&app, "GET /-/check-up HTTP/1.1\r\nhost: muster\r\n\r\n", rond).await;
    app.get("/-/check-up").anonymous().await.ok();
    app.wire.verify(rond(), 1);
}

#[tokio::test]
async fn a_write_is_finished_though_its_caller_hangs_up() {
    let app = Setup::platform().start().await;
    let user = App::new_user("ada", json!({})).to_string();
    let head = "POST /users/ HTTP/1.1\r\nhost: muster\r\ncontent-type: application/json";
    let request = format!("{head}\r\ncontent-length: {}\r\n\r\n{user}", user.len());
    hang_up(&app, &request, || Matcher::to(Service::Auth0Client).method("POST").path("/users")).await;
    eventually(async || app.service.writes.is_empty()).await;
    assert_eq!((app.count().await, app.provider().accounts().len()), (1, 1));
    assert_eq!(app.journal().await, [""; 0]);
}

/// Reads the log up to the first line that has this field, and returns its value.
fn read_until(log: &mut BufReader<ChildStdout>, field: &str) -> Value {
    let lines = log.lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    lines.map(|mut line| line[field].take()).find(|value| !value.is_null()).unwrap()
}

#[tokio::test]
async fn a_log_that_nobody_reads_holds_up_neither_a_request_nor_the_exit() {
    let world = Setup::new().world(ManualClock::real()).await;
    let mut child = command(&world, &[]).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut log = BufReader::new(child.stdout.take().unwrap());
    let url = format!("http://{}", read_until(&mut log, "address").as_str().unwrap());
    let mut server = Server { child, url, log: Default::default(), console: Default::default() };
    let client = client();
    let long_path = format!("{}/{}", server.url, "x".repeat(30_000));
    let fill_log = async |lines: u32| {
        for _ in 0..lines {
            assert_eq!(client.get(&long_path).send().await.unwrap().status(), 404);
        }
    };
    // More than the pipe and the queue hold.
    fill_log(200).await;
    assert_eq!(client.get(format!("{}/-/ready", server.url)).send().await.unwrap().status(), 200);
    let dropped = read_until(&mut log, "droppedLines").as_u64().unwrap();
    assert!((1..100).contains(&dropped), "{dropped}");

    fill_log(10).await;
    assert!(Command::new("kill").arg(server.child.id().to_string()).status().unwrap().success());
    eventually(async || server.child.try_wait().unwrap().is_some()).await;
    assert!(server.child.wait().unwrap().success());
}
