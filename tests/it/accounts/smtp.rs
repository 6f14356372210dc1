//! Which of an SMTP server's refusals are tried again.

use std::time::Duration;

use serde_json::json;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpListener,
};
use tokio_util::task::AbortOnDropHandle;

use crate::support::{App, Setup};

/// A server that gives this reply to every recipient. Returns its URL.
async fn refusing_server(reply: u16) -> (String, AbortOnDropHandle<()>) {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("smtp://{}", listener.local_addr().unwrap());
    let serve = async move {
        while let Ok((stream, _)) = listener.accept().await {
            let mut stream = BufReader::new(stream);
            let mut answer = "220 ready\r\n".to_owned();
            let mut line = String::new();
            while stream.write_all(answer.as_bytes()).await.is_ok()
                && stream.read_line(&mut line).await.unwrap_or(0) > 0
            {
                answer = format!("{} noted\r\n", if line.starts_with("RCPT") { reply } else { 250 });
                line.clear();
            }
        }
    };
    (url, AbortOnDropHandle::new(tokio::spawn(serve)))
}

#[tokio::test]
async fn a_mail_is_tried_again_only_if_that_can_help() {
    // No such mailbox; greylisting; Muster's own login is missing.
    for (reply, attempts) in [(550, 1), (451, 3), (530, 3)] {
        let (url, _server) = refusing_server(reply).await;
        let app = Setup::new().set("MUSTER_SMTP_URL", &url).start().await;
        app.post("/users/", App::new_user("ada", json!({}))).await.ok();
        for _ in 0..3 {
            app.pass(Duration::from_secs(600)).await;
        }
        let task = app.get("/tasks/").await.ok()[0].take();
        assert_eq!(
            json!([task["attempts"], task["runAt"].is_null(), task["lastError"]]),
            json!([attempts, attempts == 1, format!("SMTP responded with a {reply} status code")])
        );
    }
}
