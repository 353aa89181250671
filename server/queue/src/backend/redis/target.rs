//! Where Redis is: at one address, or wherever its sentinels say that the master is now.

use redis::sentinel::{SentinelClient, SentinelClientBuilder, SentinelServerType};
use redis::{Client, ConnectionInfo, IntoConnectionInfo, RedisResult, TlsCertificates, TlsMode};
use tokio::sync::Mutex;

use crate::QueueError;

/// What the URL does not say.
#[derive(Clone, Default)]
pub struct RedisAccess {
    /// Replaces any in the URL.
    pub password: Option<String>,
    pub sentinel_password: Option<String>,
    /// PEM certificates to trust in place of the system's.
    pub authority: Option<Vec<u8>>,
}

pub(super) enum Target {
    Direct(Box<Client>),
    Sentinel(Box<Mutex<SentinelClient>>),
}

impl RedisAccess {
    fn info(&self, url: &str) -> RedisResult<ConnectionInfo> {
        let info = url.into_connection_info()?;
        let settings = self
            .password
            .iter()
            .fold(info.redis_settings().clone(), |settings, password| settings.set_password(password));
        Ok(info.set_redis_settings(settings))
    }

    fn certificates(&self) -> Option<TlsCertificates> {
        self.authority.clone().map(|pem| TlsCertificates { client_tls: None, root_cert: Some(pem) })
    }

    fn direct(&self, url: &str) -> RedisResult<Client> {
        match self.certificates() {
            Some(certificates) => Client::build_with_tls(self.info(url)?, certificates),
            None => Client::open(self.info(url)?),
        }
    }

    /// `rest` is `[USER:PASSWORD@]HOST:PORT,…/MASTER[/DB]`.
    fn sentinel(&self, scheme: &str, rest: &str) -> Option<SentinelClient> {
        let (credentials, rest) = rest.split_at(rest.rfind('@').map_or(0, |at| at + 1));
        let (hosts, path) = rest.split_once('/').filter(|(_, path)| !path.is_empty())?;
        let (master, database) = path.split_once('/').unwrap_or((path, "0"));
        let infos = hosts.split(',').map(|host| self.info(&format!("{scheme}://{credentials}{host}/{database}")).ok());
        let infos: Vec<ConnectionInfo> = infos.collect::<Option<_>>()?;
        let settings = infos.first()?.redis_settings();

        let addresses = infos.iter().map(|info| info.addr().clone());
        let mut builder = SentinelClientBuilder::new(addresses, master, SentinelServerType::Master)
            .ok()?
            .set_client_to_redis_db(settings.db());
        builder = settings.username().into_iter().fold(builder, SentinelClientBuilder::set_client_to_redis_username);
        builder = settings.password().into_iter().fold(builder, SentinelClientBuilder::set_client_to_redis_password);
        builder = self.sentinel_password.iter().fold(builder, SentinelClientBuilder::set_client_to_sentinel_password);
        if scheme == "rediss" {
            builder =
                builder.set_client_to_redis_tls_mode(TlsMode::Secure).set_client_to_sentinel_tls_mode(TlsMode::Secure);
        }
        if let Some(trusted) = self.certificates() {
            builder =
                builder.set_client_to_redis_certificates(trusted.clone()).set_client_to_sentinel_certificates(trusted);
        }
        builder.build().ok()
    }
}

impl Target {
    pub fn new(url: &str, access: &RedisAccess) -> Result<Target, QueueError> {
        let target = match url.split_once("+sentinel://") {
            Some((scheme, rest)) => {
                access.sentinel(scheme, rest).map(|client| Target::Sentinel(Box::new(Mutex::new(client))))
            }
            None => access.direct(url).ok().map(|client| Target::Direct(Box::new(client))),
        };
        // The library's own words could quote the URL, and with it the password.
        let forms = "redis://HOST:PORT, rediss:// for TLS, or redis+sentinel://HOST:PORT,HOST:PORT/MASTER";
        target.ok_or_else(|| {
            QueueError::Unavailable(format!("the Redis URL or its certificate is not valid; write {forms}"))
        })
    }

    pub async fn client(&self) -> RedisResult<Client> {
        match self {
            Target::Direct(client) => Ok(Client::clone(client)),
            Target::Sentinel(sentinels) => sentinels.lock().await.async_get_client().await,
        }
    }
}
