//! Sends mail over SMTP, or writes it to `.eml` files.

use std::{
    io::{ErrorKind, Read, Write},
    path::{Path, PathBuf},
    time::{Duration, UNIX_EPOCH},
};

use lettre::{
    Address, AsyncSmtpTransport, AsyncTransport, Message, Tokio1Executor,
    message::{Body, Mailbox, MultiPart, SinglePart, header},
    transport::smtp::{
        self,
        client::{Tls, TlsParameters},
        extension::ClientId,
    },
};
use mail_parser::MessageParser;
use serde::Serialize;
use url::Host;

use super::files;
use crate::{
    config::{
        mail::{Encryption, MailSettings, SmtpSettings},
        source::fault,
    },
    model::{Code, Error, Result, id, time::Time},
};

/// A mail takes several exchanges with the server, each of which gets the usual time.
const EXCHANGES: u32 = 3;
/// These replies are about Muster's own login, not the mail. It can go out once an operator has fixed that.
const LOGIN_REFUSALS: [u16; 4] = [530, 534, 535, 538];
const MAX_LINE_BYTES: usize = 998;
const MAX_READ_BYTES: u64 = 256 * 1024;

pub struct Mail {
    pub to: String,
    pub subject: String,
    pub text: String,
    pub html: String,
}

/// A mail that was written to a file.
#[derive(Serialize)]
pub struct Written {
    pub to: String,
    pub subject: String,
    pub text: String,
    pub at: Option<Time>,
}

pub struct Mailer {
    from: Mailbox,
    transport: Transport,
    timeout: Duration,
}

enum Transport {
    Files(PathBuf),
    Smtp(Box<AsyncSmtpTransport<Tokio1Executor>>),
}

pub fn parse_address(address: &str) -> Result<Address> {
    address.parse().map_err(|_| Error::new(Code::NoEmail, "The user has no email address that mail can be sent to"))
}

impl Mailer {
    pub fn new(settings: &MailSettings, data_dir: &Path, timeout: Duration) -> Result<Self> {
        let unusable = |error| fault("MUSTER_SMTP_URL", format!("cannot be used: {error}"));
        let transport = match &settings.smtp {
            Some(smtp) => Transport::Smtp(Box::new(smtp_client(smtp, timeout).map_err(unusable)?)),
            None => Transport::Files(data_dir.join("mail")),
        };
        Ok(Self { from: settings.from.clone(), transport, timeout: timeout * EXCHANGES })
    }

    pub async fn send(&self, mail: Mail, now: Time) -> Result<()> {
        let id = id::mint(now);
        let message = Message::builder()
            .from(self.from.clone())
            .to(parse_address(&mail.to)?.into())
            .subject(mail.subject.replace(char::is_control, " "))
            .date(UNIX_EPOCH + now.since(Time(0)))
            .message_id(Some(format!("<{id}@{}>", self.from.email.domain())))
            .multipart(
                MultiPart::alternative()
                    .singlepart(self.part(header::ContentType::TEXT_PLAIN, mail.text))
                    .singlepart(self.part(header::ContentType::TEXT_HTML, mail.html)),
            )
            .map_err(Error::internal)?;
        match &self.transport {
            Transport::Smtp(smtp) => self.in_time(smtp.send(message)).await.map(drop),
            Transport::Files(folder) => {
                let folder = folder.clone();
                let content = message.formatted();
                let written = tokio::task::spawn_blocking(move || write_file(&folder, &id, &content)).await?;
                written.map_err(|error| Error::internal(format!("The mail could not be written: {error}")))
            }
        }
    }

    /// In a file, lines stay unbroken so that a link can be copied out of it.
    fn part(&self, kind: header::ContentType, content: String) -> SinglePart {
        let part = SinglePart::builder().header(kind);
        if matches!(self.transport, Transport::Files(_)) && content.lines().all(|line| line.len() <= MAX_LINE_BYTES) {
            let lines: String = content.lines().flat_map(|line| [line, "\r\n"]).collect();
            return part.body(Body::dangerous_pre_encoded(lines.into(), header::ContentTransferEncoding::EightBit));
        }
        part.body(content)
    }

    /// Newest first. `None` if mail goes out by SMTP.
    pub async fn written(&self, limit: usize, skip: usize) -> Result<Option<Vec<Written>>> {
        let Transport::Files(folder) = &self.transport else { return Ok(None) };
        let folder = folder.clone();
        match tokio::task::spawn_blocking(move || read_files(&folder, limit, skip)).await? {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Some(Vec::new())),
            read => read.map(Some).map_err(|error| Error::internal(format!("The mail could not be read: {error}"))),
        }
    }

    pub async fn check(&self) -> Result<()> {
        match &self.transport {
            Transport::Smtp(smtp) => self.in_time(smtp.test_connection()).await.map(drop),
            Transport::Files(folder) => files::check_writable(folder).map_err(Error::internal),
        }
    }

    /// The server's own words are left out, because they often quote the address.
    async fn in_time<T>(&self, call: impl Future<Output = Result<T, smtp::Error>>) -> Result<T> {
        let answer = tokio::time::timeout(self.timeout, call).await.map_err(|_| Error::upstream("SMTP timed out"))?;
        answer.map_err(|error| match error.status() {
            Some(status) => {
                let failure = Error::upstream(format!("SMTP responded with a {status} status code"));
                if error.is_permanent() && !LOGIN_REFUSALS.contains(&status.into()) {
                    failure.permanent()
                } else {
                    failure
                }
            }
            None => Error::upstream(format!("SMTP failed: {error}")),
        })
    }
}

fn smtp_client(settings: &SmtpSettings, timeout: Duration) -> Result<AsyncSmtpTransport<Tokio1Executor>, smtp::Error> {
    let mut builder = AsyncSmtpTransport::<Tokio1Executor>::from_url(settings.url.expose())?.timeout(Some(timeout));
    // The client reads the other kinds from the URL.
    if settings.encryption == Encryption::Unverified {
        let tls = TlsParameters::builder(settings.host.clone())
            .dangerous_accept_invalid_certs(true)
            .dangerous_accept_invalid_hostnames(true);
        builder = builder.tls(Tls::Opportunistic(tls.build()?));
    }
    if let Some(host) = settings.greeting.clone() {
        builder = builder.hello_name(match host {
            Host::Domain(name) => ClientId::Domain(name),
            Host::Ipv4(address) => ClientId::Ipv4(address),
            Host::Ipv6(address) => ClientId::Ipv6(address),
        });
    }
    Ok(builder.build())
}

/// A reader of the folder never sees half a mail.
fn write_file(folder: &Path, id: &str, content: &[u8]) -> std::io::Result<()> {
    files::create_private_dir(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder.parent().unwrap_or(folder))?;
    file.write_all(content)?;
    file.as_file().sync_all()?;
    file.persist(folder.join(format!("{id}.eml"))).map(drop).map_err(|refused| refused.error)
}

/// A file's name begins with its time.
fn read_files(folder: &Path, limit: usize, skip: usize) -> std::io::Result<Vec<Written>> {
    let mut paths: Vec<PathBuf> = std::fs::read_dir(folder)?.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "eml"));
    paths.sort_unstable();
    let read = |path: &PathBuf| {
        let mut content = Vec::new();
        std::fs::File::open(path)?.take(MAX_READ_BYTES).read_to_end(&mut content)?;
        let mail = MessageParser::default().parse(&content).unwrap_or_default();
        Ok(Written {
            to: mail.to().and_then(|to| to.first()?.address()).unwrap_or_default().into(),
            subject: mail.subject().unwrap_or_default().into(),
            text: mail.body_text(0).unwrap_or_default().into(),
            at: mail.date().map(|date| Time::from_seconds(date.to_timestamp())),
        })
    };
    paths.iter().rev().skip(skip).take(limit).map(read).collect()
}
