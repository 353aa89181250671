//! The API's configuration, checked before any port is bound.

use std::net::SocketAddr;
use std::sync::Arc;

use anyhow::Context;
use tonic::transport::{Certificate, Identity, Server, ServerTlsConfig};

use crate::access::Tokens;
use crate::config::{self, read};
use crate::database::Databases;
use crate::inbox::Inbox;

pub struct Setup {
    pub addresses: Vec<SocketAddr>,
    pub(super) options: config::Api,
    pub(super) inbox: Option<Inbox>,
    pub(super) databases: Databases,
    pub(super) private: bool,
    pub tokens: Arc<Tokens>,
    pub(super) server: Server,
}

impl Setup {
    pub async fn new(serve: &config::Serve) -> anyhow::Result<Setup> {
        let options = serve.api.clone();
        let addresses = options.resolve("--listen", &serve.listen).await?;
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
        let databases = Databases::new(&options.database, options.database_timeout)?;
        Ok(Setup { addresses, options, inbox, databases, private: serve.private, tokens: tokens.into(), server })
    }
}
