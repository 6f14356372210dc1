//! What `muster doctor` and the log say of Auth0, auth0-client and Rönd.

use std::sync::Arc;

use muster_mocks::{Collection, CrudOptions, Mapping, Mock};
use rustls::{
    pki_types::{CertificateDer, PrivatePkcs8KeyDer, pem::PemObject},
    sign::{CertifiedKey, SingleCertAndKey},
};
use serde_json::json;

use super::binary::{Server, client, command, installed, run};
use crate::support::{App, PASSWORD, Provider, Setup, World, eventually};

async fn world(setup: Setup) -> World {
    installed(setup).await
}

async fn doctor(world: &World, settings: &[(&str, &str)]) -> (i32, String) {
    let mut doctor = command(world, &["doctor"]);
    doctor.envs(settings.iter().copied());
    run(doctor).await
}

async fn assert_passes(world: &World, settings: &[(&str, &str)]) -> String {
    let (status, output) = doctor(world, settings).await;
    assert!(status == 0 && !output.contains("FAILED"), "{output}");
    output
}

/// Asserts that `doctor` fails and says `words`.
async fn assert_fails(world: &World, settings: &[(&str, &str)], words: &str) {
    let (status, output) = doctor(world, settings).await;
    assert!(status == 1 && output.contains("FAILED") && output.contains(words), "{words}: {output}");
}

#[tokio::test]
async fn auth0_clients_path_and_connection_are_tried() {
    let world = world(Setup::platform()).await;
    assert!(assert_passes(&world, &[]).await.contains("ok       identity provider"));
    assert_fails(&world, &[("MUSTER_CHANGE_PASSWORD_PATH", "/reset")], "lists /users/change-password").await;
    assert_fails(&world, &[("AUTH_CONNECTION", "other")], "Check AUTH_CONNECTION").await;
    world.provider().add_account("ada@example.com", PASSWORD);
    assert_fails(&world, &[("AUTH_CONNECTION", "other")], "Check AUTH_CONNECTION").await;
    assert_passes(&world, &[]).await;
    assert!(world.provider().password_mails().is_empty() && world.provider().accounts().len() == 1);
}

#[tokio::test]
async fn an_older_auth0_client_with_an_id_in_the_path_and_no_default_client_is_tried_too() {
    let world = world(Setup::platform().adjust(|setup| {
        setup.auth0_client.change_password_path = "/users/{id}/change-password".into();
        setup.auth0_client.publishes_routes = false;
        setup.auth0_client.has_default_client = false;
    }))
    .await;
    let client_type = ("MUSTER_CLIENT_TYPE", "default");
    assert_fails(&world, &[], "Check MUSTER_CLIENT_TYPE").await;
    assert_fails(&world, &[client_type], "Check MUSTER_CHANGE_PASSWORD_PATH").await;
    assert_passes(&world, &[client_type, ("MUSTER_CHANGE_PASSWORD_PATH", "/users/:id/change-password")]).await;
}

#[tokio::test]
async fn auth0s_connection_is_compared_with_the_settings() {
    let tenant = world(Setup::new().provider(Provider::Auth0)).await;
    for (name, value) in
        [("AUTH_CONNECTION", "other"), ("MUSTER_AUTH0_SEND_USERNAME", "true"), ("RANDOM_PWD_LENGTH", "6")]
    {
        assert_fails(&tenant, &[(name, value)], &format!("Check {name}")).await;
    }
    let fewer_scopes = |setup: &mut Setup| setup.auth0.scopes.retain(|scope| scope != "read:connections");
    let tenant = world(Setup::new().provider(Provider::Auth0).adjust(fewer_scopes)).await;
    let output = assert_passes(&tenant, &[]).await;
    assert!(output.contains("warning  identity provider: The connection cannot be checked"), "{output}");
}

#[tokio::test]
async fn the_bindings_collection_is_tried() {
    let reachable = world(Setup::new().rond_with_collection()).await;
    assert!(!assert_passes(&reachable, &[]).await.contains("bindings"));
    let users = format!("{}/users", reachable.crud().url());
    assert_fails(&reachable, &[("MUSTER_BINDINGS_URL", &users)], "Check MUSTER_BINDINGS_URL").await;
    assert!(assert_passes(&reachable, &[("MUSTER_BINDINGS_URL", "")]).await.contains("bindings on resources"));

    let others = vec![Collection::bindings().default_state("DRAFT")];
    let odd = Setup::new().crud_with(CrudOptions { others, max_limit: 100, ..CrudOptions::default() });
    let odd = world(odd.rond_with_collection()).await;
    odd.rond().add_binding(Default::default());
    let (_, output) = doctor(&odd, &[]).await;
    assert!(output.contains("warning  Rönd: There are DRAFT bindings"), "{output}");
    assert_fails(&odd, &[("MUSTER_BINDINGS_URL", "")], "FAILED   Rönd: Rönd cannot read its bindings").await;
}

#[tokio::test]
async fn the_log_has_what_a_removal_cost_and_a_providers_reason_without_secrets() {
    let world = world(Setup::platform().rond()).await;
    let server = Server::start(command(&world, &[])).await;
    let user = App::new_user("ada", json!({ "roles": ["a", "b"] }));
    let created = client().post(format!("{}/users/", server.url)).json(&user).send().await.unwrap();
    let id = created.json::<serde_json::Value>().await.unwrap()["_id"].as_str().unwrap().to_owned();
    let patch = client().patch(format!("{}/users/{id}", server.url)).json(&json!({ "$set": { "roles": ["a"] } }));
    assert_eq!(patch.send().await.unwrap().status(), 200);

    let message = "Redis is down,\nso lovelace with \"two words\" and bruno@example.com and eyJhbGci cannot log in";
    let response = json!({ "status": 502, "jsonBody": { "error": "Bad Gateway", "message": message } });
    world.wire.stub(Mapping::parse(json!({ "request": { "urlPath": "/oauth/token" }, "response": response })).unwrap());
    let login = client().post(format!("{}/oauth/token", server.url));
    let answer = login.json(&json!({ "username": "lovelace", "password": "two words" })).send().await.unwrap();
    assert!(!answer.text().await.unwrap().contains("Redis"));

    eventually(async || server.log.lock().unwrap().contains("Redis")).await;
    let lines = server.lines();
    let expected =
        "Bad Gateway: Redis is down, so [REDACTED] with \"[REDACTED]\" and [REDACTED] and [REDACTED] cannot log in";
    assert!(lines.iter().any(|line| line["reason"] == expected), "{lines:?}");
    let costs = lines.iter().filter(|line| line["msg"].as_str().unwrap().contains("MUSTER_BINDINGS_URL"));
    assert_eq!(costs.map(|line| &line["bindings"]).collect::<Vec<_>>(), [&json!(null), &json!(1)]);
}

/// Starts one TLS handshake with a self-signed certificate. The client gives up before the key matters.
fn serve_an_untrusted_certificate() -> u16 {
    let certificate = CertificateDer::from_pem_slice(include_bytes!("../../data/self-signed.pem")).unwrap();
    let key =
        aws_lc_rs::signature::EcdsaKeyPair::generate(&aws_lc_rs::signature::ECDSA_P256_SHA256_ASN1_SIGNING).unwrap();
    let key = PrivatePkcs8KeyDer::from(key.to_pkcs8v1().unwrap().as_ref().to_vec());
    let key = rustls::crypto::aws_lc_rs::sign::any_ecdsa_type(&key.into()).unwrap();
    let resolver = Arc::new(SingleCertAndKey::from(CertifiedKey::new(vec![certificate], key)));
    let builder = rustls::ServerConfig::builder_with_provider(rustls::crypto::aws_lc_rs::default_provider().into());
    let config =
        builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth().with_cert_resolver(resolver);
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || {
        let mut connection = rustls::ServerConnection::new(Arc::new(config)).unwrap();
        connection.complete_io(&mut listener.accept().unwrap().0).unwrap_err()
    });
    port
}

#[tokio::test]
async fn a_failed_connection_says_why() {
    let world = world(Setup::new().provider(Provider::Auth0)).await;
    let url = format!("https://127.0.0.1:{}", serve_an_untrusted_certificate());
    assert_fails(&world, &[("MUSTER_AUTH0_URL", &url)], "could not connect: its TLS certificate is not").await;
    let plain = world.provider().url().replace("http:", "https:");
    assert_fails(&world, &[("MUSTER_AUTH0_URL", &plain)], "could not connect: the TLS handshake failed").await;
    world.wire.take_offline(world.provider().service());
    assert_fails(&world, &[], "could not connect: connection refused").await;
}

#[tokio::test]
async fn a_collection_that_cannot_hold_users_is_named() {
    let (status, output) = doctor(&world(Setup::platform()).await, &[("USERS_CRUD_ENDPOINT", "/roles")]).await;
    assert!(
        status == 1 && output.contains("no field authUserId") && output.contains("USERS_CRUD_ENDPOINT"),
        "{output}"
    );
}
