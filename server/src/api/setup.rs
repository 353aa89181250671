//! The API's configuration, checked before any port is bound.

use std::net::SocketAddr;

use anyhow::{Context, bail};
use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};

use crate::access::Tokens;
use crate::config::{self, read};
use crate::inbox::Inbox;

pub struct Setup {
    pub addresses: Vec<SocketAddr>,
    pub(super) options: config::Api,
    pub(super) inbox: Option<Inbox>,
    pub(super) private: bool,
    pub(super) tokens: Tokens,
    pub(super) server: Server,
}

impl Setup {
    pub async fn new(serve: &config::Serve) -> anyhow::Result<Setup> {
        let options = serve.api.clone();
        let addresses = tokio::net::lookup_host(&serve.listen)
            .await
            .with_context(|| format!("--listen {} is not HOST:PORT", serve.listen))?;
        let addresses: Vec<SocketAddr> = addresses.collect();
        if !addresses.iter().all(|address| address.ip().to_canonical().is_loopback()) {
            match (&options.tokens, &options.tls_cert) {
                (None, _) if !options.insecure => bail!(
                    "{} is beyond loopback, where anyone could read personal data; give --tokens (see `residex-server token`), or --insecure",
                    serve.listen
                ),
                (None, _) => tracing::warn!("--insecure: anyone who can reach this port can read personal data"),
                (Some(_), None) => tracing::info!("without --tls-cert, tokens and data cross the network in the clear"),
                (Some(_), Some(_)) => {}
            }
        }
        let tokens = match serve.private {
            true => Tokens::only(
                std::io::stdin()
                    .lines()
                    .next()
                    .context("a private server reads its token from standard input")??
                    .trim(),
            ),
            false => Tokens::from_file(options.tokens.as_deref())?,
        };
        let mut server = Server::builder();
        if let Some((certificate, key)) = options.tls_cert.as_ref().zip(options.tls_key.as_ref()) {
            let tls = ServerTlsConfig::new().identity(Identity::from_pem(read(certificate)?, read(key)?));
            let clients = options.tls_client_ca.as_deref().map(read).transpose()?.map(Certificate::from_pem);
            let tls = clients
                .into_iter()
                .fold(tls, ServerTlsConfig::client_ca_root)
                .timeout(std::time::Duration::from_secs(10));
            server = server.tls_config(tls).context("cannot use the TLS certificate and key")?;
        }
        let inbox =
            options.inbox.as_deref().map(|inbox| Inbox::open(inbox, serve.node.s3_endpoint.as_deref())).transpose()?;
        Ok(Setup { addresses, options, inbox, private: serve.private, tokens, server })
    }
}
