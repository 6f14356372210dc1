//! Each `sslmode` against each kind of server.

use super::{Postgres, migrate};

/// An authority with a certificate for 127.0.0.1, one for another name and one for a client, and some that are odd.
const CERTIFICATES: &str = r#"
new() { openssl req -new -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout "$1.key" -subj "/CN=$2" "${@:3}"; }
sign() { openssl x509 -req -CA ca.crt -CAkey ca.key -days 2 -out "$1.crt" "${@:2}"; }
new ca Authority -x509 -out ca.crt
new stranger Stranger -x509 -out stranger.crt
new own 127.0.0.1 -x509 -addext subjectAltName=IP:127.0.0.1 -out own.crt
new right db | sign right -extfile <(echo subjectAltName=IP:127.0.0.1)
new misnamed db | sign misnamed -extfile <(echo subjectAltName=DNS:db.example.com)
new client muster | sign client -extfile <(echo extendedKeyUsage=clientAuth)
new bare db | sign bare
chmod 600 *.key
"#;
const TLS_ONLY: &str = "hostssl all all 127.0.0.1/32 trust";
const REFUSED: Option<&str> = Some("sslrootcert=FILE");

impl Postgres {
    async fn present(&self, certificate: &str, access: &str) {
        let files =
            format!("ssl_cert_file='{certificate}.crt'\\nssl_key_file='{certificate}.key'\\nssl_ca_file='ca.crt'");
        self.reconfigure(&format!("ssl=on\\n{files}"), access).await;
    }

    /// Each case is a URL's query, with `@` for the folder, and the words of its refusal if it has one.
    async fn expect(&self, cases: &[(&str, Option<&str>)]) {
        for (query, refusal) in cases {
            let query = query.replace('@', &format!("{}/", self.folder.path().display()));
            let (status, output) = migrate(&format!("{}?{query}", self.url("muster", "postgres"))).await;
            assert!(refusal.map_or(status == 0, |words| status != 0 && output.contains(words)), "{query}: {output}");
        }
    }
}

#[tokio::test]
#[ignore = "needs PostgreSQL's programs"]
async fn each_sslmode_checks_what_it_says() {
    let server = Postgres::start().await;
    server.shell(CERTIFICATES).await;
    let no_tls = Some("server does not support TLS");
    server
        .expect(&[("", None), ("sslmode=allow", None), ("sslmode=no-verify", no_tls), ("sslmode=require", no_tls)])
        .await;

    server.present("right", TLS_ONLY).await;
    server
        .expect(&[
            ("", None),
            ("sslmode=allow", None),
            ("sslmode=no-verify&gssencmode=disable&pgbouncer=true", None),
            ("sslmode=disable", Some("no encryption")),
            ("sslmode=require", REFUSED),
            ("sslmode=verify-full", REFUSED),
            ("sslrootcert=system", REFUSED),
            ("sslmode=require&sslrootcert=@ca.crt", None),
            ("sslmode=verify-full&sslrootcert=@ca.crt", None),
            ("sslmode=verify-ca&sslrootcert=@stranger.crt", REFUSED),
            ("sslmode=verify-ca", Some("needs the authority")),
            ("sslmode=verify-ca&sslrootcert=@missing.crt", Some("sslrootcert cannot be read")),
            ("sslmode=verify-ca&sslrootcert=@ca.key", Some("sslrootcert must be a PEM file")),
            ("sslmode=always", Some("sslmode must be")),
            ("colour=red", Some("colour")),
        ])
        .await;

    server.present("misnamed", TLS_ONLY).await;
    server
        .expect(&[
            ("sslmode=verify-ca&sslrootcert=@ca.crt", None),
            ("sslmode=verify-full&sslrootcert=@ca.crt", REFUSED),
        ])
        .await;
    server.present("own", TLS_ONLY).await;
    server
        .expect(&[
            ("sslmode=verify-full&sslrootcert=@own.crt", None),
            ("sslmode=verify-ca&sslrootcert=@ca.crt", REFUSED),
        ])
        .await;
    server.present("bare", TLS_ONLY).await;
    server.expect(&[("", None), ("sslmode=no-verify", None)]).await;
    // An earlier release never tried TLS, and so worked with a server that offers it and lets nobody use it.
    server.present("right", "hostnossl all all 127.0.0.1/32 trust").await;
    server.expect(&[("", None)]).await;

    server.present("right", "hostssl all all 127.0.0.1/32 cert").await;
    server
        .expect(&[
            ("sslmode=verify-full&sslrootcert=@ca.crt&sslcert=@client.crt&sslkey=@client.key", None),
            ("sslmode=no-verify", Some("requires a valid client certificate")),
            ("sslcert=@client.crt", Some("must be given together")),
            ("sslcert=@client.crt&sslkey=@right.key", Some("sslcert and sslkey cannot be used")),
        ])
        .await;
}
