//! An SMTP server on loopback that keeps what it is sent.

use std::{io, sync::Arc};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
};
use tokio_util::task::AbortOnDropHandle;

type Messages = Arc<Mutex<Vec<String>>>;

pub struct Mailbox {
    pub port: u16,
    messages: Messages,
    _server: AbortOnDropHandle<()>,
}

impl Mailbox {
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let port = listener.local_addr().unwrap().port();
        let messages = Messages::default();
        let kept = messages.clone();
        let server = tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(converse(stream, kept.clone()));
            }
        });
        Self { port, messages, _server: AbortOnDropHandle::new(server) }
    }

    /// Who got a mail with this subject, oldest first.
    pub fn recipients_of(&self, subject: &str) -> Vec<String> {
        let recipient = |text: &String| {
            let message = mail_parser::MessageParser::default().parse(text).unwrap();
            let address = message.to().unwrap().first().unwrap().address().unwrap().to_owned();
            (message.subject() == Some(subject)).then_some(address)
        };
        self.messages.lock().iter().filter_map(recipient).collect()
    }
}

async fn converse(mut stream: TcpStream, messages: Messages) -> io::Result<()> {
    let (reader, mut writer) = stream.split();
    let mut lines = BufReader::new(reader).lines();
    writer.write_all(b"220 ready\r\n").await?;
    while let Some(command) = lines.next_line().await? {
        if command == "QUIT" {
            return writer.write_all(b"221 bye\r\n").await;
        }
        if command == "DATA" {
            writer.write_all(b"354 go on\r\n").await?;
            let mut message = String::new();
            while let Some(line) = lines.next_line().await?.filter(|line| line != ".") {
                message += &format!("{line}\r\n");
            }
            messages.lock().push(message);
        }
        writer.write_all(b"250 ok\r\n").await?;
    }
    Ok(())
}
