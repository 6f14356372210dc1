//! Where webhooks may go. Addresses off loopback are put to the check alone, and never to a client.

use muster::internals::{Secret, Settings, Source, Time, webhooks::guard::Guard};
use serde_json::{Value, json};

use super::receiver::{Receiver, TICK, deliveries};
use crate::support::Setup;

fn settings(allow: &str) -> Result<Settings, String> {
    Settings::read(&Source::new([("MUSTER_WEBHOOK_ALLOW".into(), allow.into())])).map_err(|error| error.message)
}

fn allows(allow: &str, name: Option<&str>, address: &str) -> bool {
    Guard::new(&settings(allow).unwrap()).allows(name, address.parse().unwrap())
}

#[test]
fn by_default_only_public_addresses_pass() {
    let special = "0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 127.255.0.9 169.254.169.254 168.63.129.16 172.31.255.255
        192.0.0.8 192.168.1.1 198.18.0.1 203.0.113.5 224.0.0.1 255.255.255.255 :: ::1 ::127.0.0.1 ::ffff:10.0.0.1
        64:ff9b::10.0.0.1 2001::1 2001:db8::1 2002:7f00:1:: fd00:ec2::254 fe80::1 ff02::1";
    for address in special.split_whitespace() {
        assert!(!allows("", Some("hooks.example.com"), address), "{address}");
    }
    for address in ["1.2.3.4", "172.32.0.1", "100.128.0.1", "::ffff:1.2.3.4", "64:ff9b::1.2.3.4", "2600::1"] {
        assert!(allows("", None, address), "{address}");
    }
}

#[test]
fn an_allow_list_replaces_the_default() {
    let list = "10.1.0.0/16, Hooks.Internal";
    assert!(allows(list, None, "10.1.2.3") && allows(list, Some("hooks.internal"), "192.168.0.1"));
    assert!(!allows(list, None, "10.2.0.1") && !allows(list, None, "1.2.3.4"));
    assert!(
        !allows(list, Some("other.internal"), "192.168.0.1") && !allows(list, Some("hooks.internal"), "169.254.0.1")
    );
    assert!(allows("public,10.1.0.0/16", None, "1.2.3.4"));
    for bad in ["10.0.0.0/99", "https://example.com", "*.example.com"] {
        assert!(settings(bad).unwrap_err().starts_with("MUSTER_WEBHOOK_ALLOW"));
    }
}

#[tokio::test]
async fn loopback_is_refused_however_it_is_spelt_both_to_register_and_to_send() {
    let (app, receiver) = (Setup::new().start().await, Receiver::start().await);
    for host in ["127.0.0.1", "localhost", "2130706433", "0x7f.1", "[::1]", "[::ffff:127.0.0.1]"] {
        let url = receiver.url.replace("127.0.0.1", host);
        app.post("/webhooks/", json!({ "url": url })).await.error(400, "invalid_webhook_url");
        // As when a name has come to resolve elsewhere since it was registered.
        let outcome = muster::internals::webhooks::Sender::new(&app.service.settings)
            .unwrap()
            .send(&url, &Secret::new("whsec_AAAA"), "msg", "{}", Time(0))
            .await;
        assert!(outcome.error.unwrap().contains("MUSTER_WEBHOOK_ALLOW"), "{host}");
    }
    assert!(receiver.requests().is_empty());
}

#[tokio::test]
async fn a_listed_name_is_reached_and_its_redirect_is_not_followed() {
    let app = Setup::new().set("MUSTER_WEBHOOK_ALLOW", "localhost").start().await;
    let (mut first, second) = (Receiver::start().await, Receiver::start().await);
    first.url = first.url.replace("127.0.0.1", "localhost");
    first.redirect_to(&second);
    let (webhook, _) = first.register(&app, Value::Null).await;
    app.patch(&webhook, json!({ "url": second.url })).await.error(400, "invalid_webhook_url");
    app.create("ada", json!({})).await;
    app.pass(TICK).await;
    assert_eq!((first.requests().len(), second.requests().len()), (1, 0));
    assert!(deliveries(&app, &webhook).await[0]["lastError"].as_str().unwrap().contains("redirects are not followed"));
}
