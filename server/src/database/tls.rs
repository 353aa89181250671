//! `sslmode` and `sslrootcert`, with the meanings that they have in libpq.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, bail, ensure};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres::config::SslMode;
use tokio_postgres_rustls::MakeRustlsConnect;

/// The `sslrootcert` that stands for the system's authorities.
const SYSTEM: &str = "system";

/// How the connections to one database are secured.
pub(super) struct Tls {
    pub mode: SslMode,
    pub checks_host: bool,
    pub connector: MakeRustlsConnect,
}

impl Tls {
    pub fn new(sslmode: Option<&str>, sslrootcert: Option<&str>) -> anyhow::Result<Tls> {
        let trusts_system = sslrootcert == Some(SYSTEM);
        let sslmode = sslmode.unwrap_or(if trusts_system { "verify-full" } else { "prefer" });
        let mode = match sslmode {
            "disable" => SslMode::Disable,
            "allow" | "prefer" => SslMode::Prefer,
            "require" | "verify-ca" | "verify-full" => SslMode::Require,
            _ => bail!("sslmode must be disable, allow, prefer, require, verify-ca or verify-full"),
        };
        let checks_host = sslmode == "verify-full";
        ensure!(
            checks_host || !trusts_system,
            "sslrootcert=system needs sslmode=verify-full, since public authorities sign for anyone"
        );
        let roots = match sslrootcert {
            _ if mode == SslMode::Disable => None,
            Some(SYSTEM) => Some(system_roots()?),
            Some(file) => Some(roots_in(Path::new(file))?),
            None => default_root_file().as_deref().map(roots_in).transpose()?,
        };
        ensure!(
            roots.is_some() || !sslmode.starts_with("verify-"),
            "sslmode={sslmode} needs an authority to trust; add sslrootcert=FILE or sslrootcert=system"
        );
        let provider = provider();
        let verifier = Verifier { roots, checks_host, provider: provider.clone() };
        let mut config = ClientConfig::builder_with_provider(provider)
            .with_safe_default_protocol_versions()?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier))
            .with_no_client_auth();
        config.alpn_protocols = vec![b"postgresql".to_vec()];
        Ok(Tls { mode, checks_host, connector: MakeRustlsConnect::new(config) })
    }
}

#[allow(deprecated, reason = "the provider of the whole process, which `main` explains")]
fn provider() -> Arc<CryptoProvider> {
    Arc::new(crypto::ring::default_provider())
}

fn default_root_file() -> Option<PathBuf> {
    std::env::home_dir().map(|home| home.join(".postgresql/root.crt")).filter(|file| file.exists())
}

fn roots_in(file: &Path) -> anyhow::Result<Roots> {
    let pem = std::fs::read(file).context("cannot read the file of sslrootcert")?;
    let certificates = CertificateDer::pem_slice_iter(&pem).flatten().collect();
    Roots::of(certificates).context("the file of sslrootcert holds no PEM certificate")
}

fn system_roots() -> anyhow::Result<Roots> {
    let certificates = rustls_native_certs::load_native_certs().certs;
    Roots::of(certificates).context("the system trusts nobody; give sslrootcert=FILE")
}

/// The authorities that are trusted. There is at least one.
#[derive(Debug)]
struct Roots {
    certificates: Vec<CertificateDer<'static>>,
    anchors: RootCertStore,
}

impl Roots {
    fn of(certificates: Vec<CertificateDer<'static>>) -> Option<Roots> {
        let mut anchors = RootCertStore::empty();
        anchors.add_parsable_certificates(certificates.iter().cloned());
        (!anchors.is_empty()).then_some(Roots { certificates, anchors })
    }
}

/// Makes those of rustls's checks that the mode asks for.
#[derive(Debug)]
struct Verifier {
    /// `None` takes any certificate.
    roots: Option<Roots>,
    checks_host: bool,
    provider: Arc<CryptoProvider>,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer,
        intermediates: &[CertificateDer],
        host: &ServerName,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let parsed = ParsedCertificate::try_from(certificate)?;
        if let Some(roots) = &self.roots {
            let algorithms = self.provider.signature_verification_algorithms.all;
            match verify_server_cert_signed_by_trust_anchor(&parsed, &roots.anchors, intermediates, now, algorithms) {
                // OpenSSL marks a self-signed certificate as an authority, which rustls refuses after checking its dates.
                Err(rustls::Error::InvalidCertificate(CertificateError::Other(_)))
                    if roots.certificates.contains(certificate) => {}
                verdict => verdict?,
            }
        }
        if self.checks_host {
            verify_server_name(&parsed, host)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        crypto::verify_tls12_signature(message, certificate, signature, algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        crypto::verify_tls13_signature(message, certificate, signature, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mode_that_would_prove_nothing_is_refused() {
        for (sslmode, sslrootcert, said) in [
            ("require", SYSTEM, "needs sslmode=verify-full"),
            ("verify-ca", SYSTEM, "needs sslmode=verify-full"),
            ("verify-full", "Cargo.toml", "no PEM certificate"),
            ("require", "absent.crt", "cannot read"),
        ] {
            let error = Tls::new(Some(sslmode), Some(sslrootcert)).err().unwrap().to_string();
            assert!(error.contains(said), "{error}");
        }
    }
}
