//! The console's port, with the API's TLS. No connection can hold up another, or stay open in silence.

use std::net::SocketAddr;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use axum::{Extension, Router};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustls::crypto::CryptoProvider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;
use tokio_rustls::TlsAcceptor;

use crate::config::{self, read};

const MOST_CONNECTIONS: usize = 512;
/// For a handshake, and for each request's headers.
const PATIENCE: Duration = Duration::from_secs(10);
/// After a failure to accept, as when the process is out of file handles.
const PAUSE: Duration = Duration::from_millis(100);

/// The console's configuration, checked before any port is bound.
pub struct Setup {
    address: String,
    addresses: Vec<SocketAddr>,
    tls: Option<TlsAcceptor>,
    /// It has no tokens, and counts on being out of others' reach.
    pub(super) is_for_loopback: bool,
}

fn certificates(file: &Path) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    Ok(CertificateDer::pem_slice_iter(&read(file)?).collect::<Result<_, _>>()?)
}

fn acceptor(certificate: &Path, key: &Path, client_authority: Option<&Path>) -> anyhow::Result<TlsAcceptor> {
    let provider = CryptoProvider::get_default().context("there is no provider of cryptography")?;
    let clients = match client_authority {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(authority) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(authority)?);
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider.clone()).build()?
        }
    };
    let key = PrivateKeyDer::from_pem_slice(&read(key)?)?;
    let config = ServerConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()?
        .with_client_cert_verifier(clients);
    Ok(Arc::new(config.with_single_cert(certificates(certificate)?, key)?).into())
}

/// A connection that breaks is the browser's affair.
async fn converse(stream: impl AsyncRead + AsyncWrite + Unpin, routes: Router) {
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(PATIENCE);
    let _ = http.serve_connection(TokioIo::new(stream), TowerToHyperService::new(routes)).await;
}

impl Setup {
    pub async fn new(address: &str, options: &config::Api) -> anyhow::Result<Setup> {
        let addresses = options.resolve("--web-listen", address).await?;
        let identity = options.tls_cert.as_ref().zip(options.tls_key.as_ref());
        let tls = identity.map(|(certificate, key)| acceptor(certificate, key, options.tls_client_ca.as_deref()));
        Ok(Setup {
            address: address.into(),
            addresses,
            tls: tls.transpose().context("cannot use the TLS certificate and key")?,
            is_for_loopback: options.tokens.is_none() && !options.insecure,
        })
    }

    pub(super) fn has_tls(&self) -> bool {
        self.tls.is_some()
    }

    pub async fn bind(&self) -> anyhow::Result<TcpListener> {
        TcpListener::bind(&self.addresses[..]).await.with_context(|| format!("cannot listen on {}", self.address))
    }

    /// Each request carries its peer's address as an extension.
    pub(super) async fn serve(self, listener: TcpListener, routes: Router) {
        let room = Arc::new(Semaphore::new(MOST_CONNECTIONS));
        while let Ok(place) = room.clone().acquire_owned().await {
            let Ok((stream, peer)) = listener.accept().await else {
                tokio::time::sleep(PAUSE).await;
                continue;
            };
            let _ = stream.set_nodelay(true);
            let routes = routes.clone().layer(Extension(peer));
            let tls = self.tls.clone();
            tokio::spawn(async move {
                let _place = place;
                let Some(tls) = tls else { return converse(stream, routes).await };
                if let Ok(Ok(stream)) = tokio::time::timeout(PATIENCE, tls.accept(stream)).await {
                    converse(stream, routes).await;
                }
            });
        }
    }
}
