use std::path::{Path, PathBuf};

use clap::Args;
use residex::{Credentials, Error};

#[derive(Args)]
pub struct Access {
    /// A bearer token. Prefer the variable, which other users cannot see
    #[arg(long, global = true, env = "RESIDEX_TOKEN", hide_env_values = true)]
    token: Option<String>,

    /// For https://: the PEM certificates to trust in place of the system's
    #[arg(long, global = true, env = "RESIDEX_CA_CERT", value_name = "FILE")]
    ca_cert: Option<PathBuf>,

    /// The name to expect in the server's certificate
    #[arg(long, global = true, env = "RESIDEX_TLS_NAME", value_name = "NAME", hide_short_help = true)]
    tls_name: Option<String>,

    /// A PEM certificate to present
    #[arg(long, global = true, env = "RESIDEX_CLIENT_CERT", value_name = "FILE", hide_short_help = true)]
    client_cert: Option<PathBuf>,

    /// Its PEM private key
    #[arg(
        long,
        global = true,
        env = "RESIDEX_CLIENT_KEY",
        value_name = "FILE",
        hide_short_help = true,
        hide_env_values = true
    )]
    client_key: Option<PathBuf>,
}

fn read(path: &Path) -> Result<Vec<u8>, Error> {
    std::fs::read(path).map_err(|cause| Error::File { action: "read", path: path.into(), cause })
}

impl Access {
    pub fn credentials(&self) -> Result<Credentials, Error> {
        let mut credentials = Credentials::default().with_token(self.token.as_deref().unwrap_or_default());
        credentials = self.tls_name.as_deref().into_iter().fold(credentials, Credentials::with_server_name);
        if let Some(authority) = &self.ca_cert {
            credentials = credentials.with_authority(&read(authority)?);
        }
        match (&self.client_cert, &self.client_key) {
            (Some(certificate), Some(key)) => Ok(credentials.with_identity(&read(certificate)?, &read(key)?)),
            (None, None) => Ok(credentials),
            _ => Err(Error::Setup("--client-cert and --client-key go together".into())),
        }
    }
}
