//! What Muster says of wrong settings, and the files that it reads them from.

use regex::Regex;

use super::binary::{Server, command, installed, run};
use crate::support::{Setup, World, eventually};

async fn doctor(world: &World, settings: &[(&str, &str)]) -> (i32, String) {
    let mut doctor = command(world, &["doctor"]);
    doctor.envs(settings.iter().copied());
    run(doctor).await
}

#[tokio::test]
async fn every_wrong_setting_is_named_at_once() {
    let world = installed(Setup::new()).await;
    std::fs::write(world.dir.path().join("muster.toml"), "colour = 1\nsize = 2\nmuster_link_ttl = 'soon'\n").unwrap();
    let mut muster = command(&world, &["--config", "muster.toml"]);
    muster.envs([
        ("HTTP_PORT", "eighty"),
        ("LOG_LEVEL", "loud"),
        ("MUSTER_PORT", "8080"),
        ("MUSTER_ROOT_EMAIL", "root@example.com"),
        ("AUTH_HARD_DELETE", "maybe"),
        ("AUTH_MODULE", "keycloak"),
        ("MUSTER_KEYCLOAK_URL", "ftp://keycloak"),
        ("MUSTER_SECOND_FACTOR_GROUPS", "user"),
        ("MUSTER_SMTP_URL", "smtp://me:hunter2@127.0.0.1?tls=yes"),
    ]);
    let (status, output) = run(muster).await;
    let mut named: Vec<_> = output.lines().skip(1).map(|line| line.split_whitespace().next().unwrap()).collect();
    named.sort_unstable();
    let expected = "--config --config AUTH_HARD_DELETE HTTP_PORT LOG_LEVEL MUSTER_KEYCLOAK_CLIENT_ID \
        MUSTER_KEYCLOAK_CLIENT_SECRET MUSTER_KEYCLOAK_REALM MUSTER_KEYCLOAK_URL MUSTER_LINK_TTL MUSTER_PORT \
        MUSTER_ROOT_PASSWORD MUSTER_SECOND_FACTOR_GROUPS MUSTER_SMTP_URL";
    assert_eq!((status, named.join(" ").as_str()), (1, expected), "{output}");
    assert!(!output.contains("hunter2"), "{output}");

    // A wrong URL is not also reported as missing.
    let (_, output) = doctor(&world, &[("MUSTER_HOST", "0.0.0.0"), ("MUSTER_PUBLIC_URL", "id.example.com")]).await;
    assert_eq!(output, "muster: MUSTER_PUBLIC_URL must be a URL such as https://id.example.com\n");
}

#[tokio::test]
async fn a_port_is_pointed_out_unless_kubernetes_set_it() {
    let world = installed(Setup::new()).await;
    let (status, output) = doctor(&world, &[("MUSTER_PORT", "8080")]).await;
    assert!(
        status == 0 && output.contains("MUSTER_PORT is not a setting, and is ignored. Did you mean HTTP_PORT?"),
        "{output}"
    );
    let injected = [
        ("MUSTER_PORT", "tcp://10.0.0.1:80"),
        ("MUSTER_PORT_80_TCP_PORT", "80"),
        ("MUSTER_SERVICE_HOST", "10.0.0.1"),
        ("MUSTER_DB_SERVICE_PORT_SQL", "5432"),
    ];
    let (status, output) = doctor(&world, &injected).await;
    assert!(status == 0 && !output.contains("not a setting"), "{output}");
}

#[tokio::test]
async fn a_group_that_does_not_exist_fails_the_doctor_and_is_logged() {
    let world = installed(Setup::new()).await;
    assert_eq!(doctor(&world, &[("MUSTER_SECOND_FACTOR_GROUPS", "user,staff")]).await.0, 0);
    let settings = [
        ("MUSTER_SECOND_FACTOR_GROUPS", "user,staf"),
        ("MUSTER_PASSWORD_FIXED_GROUPS", "staf"),
        ("MUSTER_SIGNUP_GROUP", "staf"),
        ("MUSTER_TERMS", r#"[{"key": "nda", "version": "1", "title": "Secrecy", "groups": ["staf"]}]"#),
    ];
    let (status, output) = doctor(&world, &settings).await;
    assert_eq!((status, output.matches(r#"do not exist: ["staf"]"#).count()), (1, settings.len()), "{output}");
    let mut muster = command(&world, &[]);
    muster.envs(settings);
    let server = Server::start(muster).await;
    for (name, _) in settings {
        assert!(output.contains(&format!("Check {name}")), "{output}");
        eventually(async || server.log.lock().unwrap().contains(&format!("{name} does not take full effect"))).await;
    }
}

#[tokio::test]
async fn files_are_read_in_utf16_and_with_a_byte_order_mark() {
    let world = installed(Setup::new()).await;
    let read = async |encode: fn(&str) -> Vec<u8>| {
        let terms = r#"[{"key": "nda", "version": "1", "title": "Secrecy", "groups": ["società"]}]"#;
        let settings = "muster_terms = 'terms.json'\r\nmuster_signup_group = 'caffè'\r\n";
        std::fs::write(world.dir.path().join("terms.json"), encode(terms)).unwrap();
        std::fs::write(world.dir.path().join("muster.toml"), encode(settings)).unwrap();
        run(command(&world, &["doctor", "--config", "muster.toml"])).await.1
    };
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for encode in encodings {
        let output = read(encode).await;
        assert!(output.contains(r#"["caffè"]"#) && output.contains(r#"["società"]"#), "{output}");
    }
    let latin1 = read(|text| text.chars().map(|c| c as u8).collect()).await;
    assert!(latin1.contains("line 2 is not text in UTF-8 or UTF-16"), "{latin1}");
}

#[test]
fn the_deployments_wait_for_the_drain() {
    let number = |text: &str, key: &str| -> u32 {
        Regex::new(&format!(r"{key}[^0-9\n]+(\d+)")).unwrap().captures(text).unwrap()[1].parse().unwrap()
    };
    let drain = number(include_str!("../../../src/cli/serve.rs"), "const DRAIN_TIME_LIMIT");
    let kubernetes = include_str!("../../../deploy/kubernetes.yaml");
    let delay = number(kubernetes, "name: WAIT_BEFORE_SERVER_CLOSE_SEC");
    assert!(number(kubernetes, "terminationGracePeriodSeconds") > delay + drain + 2);
    assert!(number(include_str!("../../../deploy/compose.yaml"), "stop_grace_period") > drain + 2);
}
