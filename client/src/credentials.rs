use tonic::metadata::AsciiMetadataValue;
use tonic::service::Interceptor;
use tonic::transport::{Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Request, Status};

use crate::Error;

/// Who the client is, and whom it trusts. TLS is used when the server's URL starts with `https://`.
#[derive(Clone, Default)]
pub struct Credentials {
    token: Option<String>,
    authority: Option<Certificate>,
    identity: Option<Identity>,
    server_name: Option<String>,
}

impl Credentials {
    pub fn with_token(self, token: &str) -> Credentials {
        Credentials { token: Some(token.trim().to_owned()).filter(|token| !token.is_empty()), ..self }
    }

    /// Trusts these PEM certificates in place of the system's.
    pub fn with_authority(self, pem: &[u8]) -> Credentials {
        Credentials { authority: Some(Certificate::from_pem(pem)), ..self }
    }

    /// Presents this PEM certificate.
    pub fn with_identity(self, certificate: &[u8], key: &[u8]) -> Credentials {
        Credentials { identity: Some(Identity::from_pem(certificate, key)), ..self }
    }

    /// Expects this name in the server's certificate, in place of the URL's host.
    pub fn with_server_name(self, name: &str) -> Credentials {
        Credentials { server_name: Some(name.into()), ..self }
    }

    pub(crate) fn secure(&self, endpoint: Endpoint) -> Result<Endpoint, Error> {
        if endpoint.uri().scheme_str() != Some("https") {
            let expects_tls = self.authority.is_some() || self.identity.is_some();
            return if expects_tls {
                Err(Error::Setup("certificates are given, but the server's URL does not start with https://".into()))
            } else {
                Ok(endpoint)
            };
        }
        let mut tls = match self.authority.clone() {
            Some(authority) => ClientTlsConfig::new().ca_certificate(authority),
            None => ClientTlsConfig::new().with_native_roots(),
        };
        tls = self.identity.clone().into_iter().fold(tls, ClientTlsConfig::identity);
        tls = self.server_name.clone().into_iter().fold(tls, ClientTlsConfig::domain_name);
        endpoint
            .tls_config(tls)
            .map_err(|_| Error::Setup("cannot set up TLS; check the certificates and the key".into()))
    }
}

/// What goes with every call.
#[derive(Clone, Debug)]
pub(crate) struct Headers {
    authorization: Option<AsciiMetadataValue>,
    pub traceparent: Option<AsciiMetadataValue>,
}

impl Headers {
    pub fn new(credentials: &Credentials) -> Result<Headers, Error> {
        let header =
            credentials.token.as_ref().map(|token| format!("Bearer {token}").parse::<AsciiMetadataValue>()).transpose();
        let mut authorization =
            header.map_err(|_| Error::Setup("the token has characters that no token has".into()))?;
        authorization.iter_mut().for_each(|value| value.set_sensitive(true));
        Ok(Headers { authorization, traceparent: None })
    }
}

impl Interceptor for Headers {
    fn call(&mut self, mut request: Request<()>) -> Result<Request<()>, Status> {
        for (name, value) in [("authorization", &self.authorization), ("traceparent", &self.traceparent)] {
            if let Some(value) = value.clone().filter(|value| !value.is_empty()) {
                request.metadata_mut().insert(name, value);
            }
        }
        Ok(request)
    }
}
