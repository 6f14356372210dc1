//! TLS to PostgreSQL, with the checks that each `sslmode` asks for.

use std::sync::Arc;

use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme,
    client::{
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_cert_signed_by_trust_anchor, verify_server_name,
    },
    crypto::{WebPkiSupportedAlgorithms, aws_lc_rs, verify_tls12_signature, verify_tls13_signature},
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime, pem::PemObject},
    server::ParsedCertificate,
};
use rustls_platform_verifier::BuilderVerifierExt;
use tokio_postgres_rustls::MakeRustlsConnect;

use super::url::{SslMode, SslOptions};
use crate::model::{Error, Result};

pub fn connector(ssl: &SslOptions) -> Result<MakeRustlsConnect> {
    let provider = Arc::new(aws_lc_rs::default_provider());
    let algorithms = provider.signature_verification_algorithms;
    let builder =
        ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions().map_err(Error::internal)?;
    let builder = match (ssl.mode, &ssl.root_certificate) {
        (SslMode::VerifyCa, None) => {
            return Err(Error::internal("sslmode=verify-ca needs the authority's certificate as sslrootcert=FILE"));
        }
        (SslMode::Require | SslMode::VerifyFull, None) => builder.with_platform_verifier().map_err(Error::internal)?,
        (mode, file) => {
            let trust = match file {
                Some(file) if !matches!(mode, SslMode::Disable | SslMode::NoVerify) => Some(Trust::read(file)?),
                _ => None,
            };
            let verifier = Verifier { trust, checks_name: mode == SslMode::VerifyFull, algorithms };
            builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier))
        }
    };
    let mut config = match (&ssl.certificate, &ssl.key) {
        (None, None) => builder.with_no_client_auth(),
        (Some(certificate), Some(key)) => {
            let expected = "a PEM file with a private key that is not encrypted";
            let key = PrivateKeyDer::from_pem_file(key).map_err(|error| unreadable("sslkey", expected, error))?;
            let with_certificate = builder.with_client_auth_cert(certificates("sslcert", certificate)?, key);
            with_certificate.map_err(|error| Error::internal(format!("sslcert and sslkey cannot be used: {error}")))?
        }
        _ => return Err(Error::internal("sslcert and sslkey must be given together")),
    };
    config.alpn_protocols = vec![b"postgresql".to_vec()];
    Ok(MakeRustlsConnect::new(config))
}

/// Only an I/O error is quoted, since the others can quote a line of the file.
fn unreadable(option: &str, expected: &str, error: rustls::pki_types::pem::Error) -> Error {
    match error {
        rustls::pki_types::pem::Error::Io(error) => Error::internal(format!("{option} cannot be read: {error}")),
        _ => Error::internal(format!("{option} must be {expected}")),
    }
}

fn certificates(option: &str, file: &str) -> Result<Vec<CertificateDer<'static>>> {
    let found = CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    let found = found
        .and_then(|found| if found.is_empty() { Err(rustls::pki_types::pem::Error::NoItemsFound) } else { Ok(found) });
    found.map_err(|error| unreadable(option, "a PEM file of certificates", error))
}

/// What `sslrootcert` holds.
#[derive(Debug)]
struct Trust {
    certificates: Vec<CertificateDer<'static>>,
    authorities: RootCertStore,
}

impl Trust {
    fn read(file: &str) -> Result<Self> {
        let certificates = certificates("sslrootcert", file)?;
        let mut authorities = RootCertStore::empty();
        authorities.add_parsable_certificates(certificates.iter().cloned());
        Ok(Self { certificates, authorities })
    }
}

#[derive(Debug)]
struct Verifier {
    /// Without it, any certificate is accepted.
    trust: Option<Trust>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    /// rustls cannot read the version 1 certificates that `openssl x509 -req` makes. That matters only if they are checked.
    fn or_unchecked(
        &self,
        certificate: &CertificateDer<'_>,
        signature: Result<HandshakeSignatureValid, rustls::Error>,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        if self.trust.is_none() && ParsedCertificate::try_from(certificate).is_err() {
            return Ok(HandshakeSignatureValid::assertion());
        }
        signature
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        let parsed = ParsedCertificate::try_from(certificate)?;
        let signed = verify_server_cert_signed_by_trust_anchor(
            &parsed,
            &trust.authorities,
            intermediates,
            now,
            self.algorithms.all,
        );
        match signed {
            // A self-signed certificate is often its own authority, which rustls refuses once it has checked the dates.
            Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                if trust.certificates.iter().any(|trusted| trusted == certificate) => {}
            signed => signed?,
        }
        if self.checks_name {
            verify_server_name(&parsed, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.or_unchecked(certificate, verify_tls12_signature(message, certificate, signature, &self.algorithms))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.or_unchecked(certificate, verify_tls13_signature(message, certificate, signature, &self.algorithms))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
