//! How Muster greets an SMTP server, and when it encrypts.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::Arc,
};

use aws_lc_rs::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair};
use rustls::{
    ServerConfig, ServerConnection, StreamOwned,
    pki_types::{CertificateDer, PrivatePkcs8KeyDer, pem::PemObject},
};

use super::binary::{command, installed, run};
use crate::support::Setup;

/// Puts a new key into the self-signed certificate, whose own key is not kept.
fn untrusted_tls() -> ServerConnection {
    const BEFORE_PUBLIC_KEY: [u8; 3] = [0x03, 0x42, 0x00];
    let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_ASN1_SIGNING).unwrap();
    let mut certificate =
        CertificateDer::from_pem_slice(include_bytes!("../../data/self-signed.pem")).unwrap().to_vec();
    let at = certificate.windows(3).position(|bytes| bytes == BEFORE_PUBLIC_KEY).unwrap() + 3;
    certificate[at..at + 65].copy_from_slice(key.public_key().as_ref());
    let key = PrivatePkcs8KeyDer::from(key.to_pkcs8v1().unwrap().as_ref().to_vec());
    let builder = ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let builder = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    ServerConnection::new(Arc::new(builder.with_single_cert(vec![certificate.into()], key.into()).unwrap())).unwrap()
}

/// Answers until the client leaves or asks for STARTTLS. Returns what it said, without the credentials.
fn converse(stream: impl Read + Write, offer: &str) -> Vec<String> {
    let mut stream = BufReader::new(stream);
    let mut heard = Vec::new();
    let mut line = String::new();
    while stream.read_line(&mut line).unwrap_or(0) > 0 {
        let verb = line.split_whitespace().next().unwrap();
        let answer = match verb {
            "EHLO" => format!("250-relay\r\n{offer}250 AUTH PLAIN\r\n"),
            "STARTTLS" => "220 go ahead\r\n".into(),
            "AUTH" => "235 welcome\r\n".into(),
            _ => "250 noted\r\n".into(),
        };
        let _ = stream.get_mut().write_all(answer.as_bytes());
        match verb {
            "EHLO" => heard.push(line.trim().into()),
            "STARTTLS" | "AUTH" => heard.push(verb.into()),
            _ => {}
        }
        if verb == "STARTTLS" {
            break;
        }
        line.clear();
    }
    heard
}

/// Runs `doctor` against a relay that makes this offer. Returns what the relay heard, and what `doctor` printed.
async fn call_relay(offer: &'static str, url_end: &str, settings: &[(&str, &str)]) -> (String, String) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("smtp://me:hunter2@{}{url_end}", listener.local_addr().unwrap());
    let relay = std::thread::spawn(move || {
        let (mut stream, _) = listener.accept().unwrap();
        stream.write_all(b"220 ready\r\n").unwrap();
        let mut heard = converse(&stream, offer);
        if heard.last().is_some_and(|verb| verb == "STARTTLS") {
            heard.extend(converse(StreamOwned::new(untrusted_tls(), stream), ""));
        }
        heard.join(", ")
    });
    let world = installed(Setup::new()).await;
    let mut doctor = command(&world, &["doctor"]);
    doctor.env("MUSTER_SMTP_URL", url).envs(settings.iter().copied());
    let (_, output) = run(doctor).await;
    assert!(output.contains(" mail") && !output.contains("hunter2"), "{output}");
    (relay.join().unwrap(), output)
}

#[tokio::test]
async fn starttls_is_used_when_offered_and_a_password_at_risk_is_pointed_out() {
    const OFFER: &str = "250-STARTTLS\r\n";
    for (offer, url_end, expected) in [
        (OFFER, "", "EHLO localhost, STARTTLS, EHLO localhost, AUTH"),
        ("", "", "EHLO localhost, AUTH"),
        (OFFER, "?tls=off", "EHLO localhost, AUTH"),
        (OFFER, "?tls=opportunistic", "EHLO localhost, STARTTLS"),
        (OFFER, "?tls=required", "EHLO localhost, STARTTLS"),
        ("", "?tls=required", "EHLO localhost"),
    ] {
        let (heard, output) = call_relay(offer, url_end, &[]).await;
        assert_eq!(heard, expected, "{url_end}: {output}");
        assert_eq!(output.contains("ok       mail"), expected.ends_with("AUTH"), "{output}");
        assert_eq!(output.contains("is sent unencrypted"), url_end != "?tls=required", "{output}");
        assert!(output.contains("warning  Mail is sent from muster@localhost"), "{output}");
    }
}

#[tokio::test]
async fn the_greeting_names_the_public_host() {
    for (public_url, url_end, name) in [
        ("https://id.example.com:8443/muster", "", "id.example.com"),
        ("http://192.0.2.7", "", "[192.0.2.7]"),
        ("http://127.0.0.1:3000", "", "example.org"),
        ("https://id.example.com", "/out.example.com", "out.example.com"),
    ] {
        let settings = [("MUSTER_PUBLIC_URL", public_url), ("MUSTER_MAIL_FROM", "id@example.org")];
        let (heard, output) = call_relay("", url_end, &settings).await;
        assert_eq!(heard, format!("EHLO {name}, AUTH"));
        assert!(!output.contains("MUSTER_MAIL_FROM"), "{output}");
    }
}
