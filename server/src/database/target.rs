//! Reads `--database NAME=URL`. A mistyped URL can have its password anywhere, so no error quotes any part of one.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::Host;

use super::name::is_database_name;
use super::tls::Tls;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The parameters that the library does not know, or not with all their values.
const OWN_PARAMETERS: [&str; 3] = ["sslmode", "sslrootcert", "timezone"];
const ESCAPES: &str = "in a user or password, write @ as %40, ? as %3F, & as %26 and a space as %20";

/// One value of `--database`. Its variable can hold several, with spaces between them.
#[derive(Clone)]
pub struct DatabaseFlag(String);

impl From<String> for DatabaseFlag {
    fn from(text: String) -> DatabaseFlag {
        DatabaseFlag(text)
    }
}

impl fmt::Debug for DatabaseFlag {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("NAME=URL")
    }
}

impl DatabaseFlag {
    /// Each name with its URL.
    pub(super) fn entries(&self) -> impl Iterator<Item = anyhow::Result<(&str, &str)>> {
        let is_url = |url: &str| url.starts_with("postgres://") || url.starts_with("postgresql://");
        self.0.split_whitespace().map(move |entry| {
            entry.split_once('=').filter(|(name, url)| is_database_name(name) && is_url(url)).context(
                "--database takes NAME=postgres://USER@HOST/DATABASE with no spaces, where NAME is a lower-case letter \
                 and up to 31 more, digits or underscores",
            )
        })
    }
}

pub(super) fn password_variable(name: &str) -> String {
    format!("RESIDEX_DATABASE_PASSWORD_{}", name.to_uppercase())
}

/// Where one database is, and how to get into it.
pub(super) struct Target {
    pub config: Config,
    pub tls: Tls,
    /// The zone in which a moment has its date, if the URL names one.
    pub time_zone: Option<String>,
}

impl Target {
    /// As in libpq, a password in the URL comes before the variable's.
    pub fn new(url: &str, password: Option<OsString>) -> anyhow::Result<Target> {
        let (rest, mut own) = take_own_parameters(url)?;
        let mut config: Config = rest.parse().map_err(malformed)?;
        ensure!(!config.get_hosts().is_empty(), "the URL has no host; write postgres://USER@HOST/DATABASE");
        if let (None, Some(password)) = (config.get_password(), password) {
            config.password(password.as_encoded_bytes());
        }
        if config.get_application_name().is_none() {
            config.application_name("residex");
        }
        if config.get_connect_timeout().is_none() {
            config.connect_timeout(CONNECT_TIMEOUT);
        }
        let tls = Tls::new(own.remove("sslmode").as_deref(), own.remove("sslrootcert").as_deref())?;
        config.ssl_mode(tls.mode);
        let time_zone = own.remove("timezone").map(|zone| known_zone(&zone)).transpose()?;
        Ok(Target { config, tls, time_zone })
    }

    /// The time for all the hosts, which are tried in turn.
    pub fn connect_timeout(&self) -> Duration {
        let each = self.config.get_connect_timeout().unwrap_or(&CONNECT_TIMEOUT);
        each.saturating_mul(self.config.get_hosts().len() as u32)
    }

    /// Whether personal data would come over a network from a host that has not proved its name.
    pub fn is_exposed(&self) -> bool {
        let is_loopback = |host: &str| host == "localhost" || host.parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
        let is_remote = |host: &Host| matches!(host, Host::Tcp(host) if !is_loopback(host));
        !self.tls.checks_host && self.config.get_hosts().iter().any(is_remote)
    }
}

/// The URL without [`OWN_PARAMETERS`], and their values.
fn take_own_parameters(url: &str) -> anyhow::Result<(String, BTreeMap<&str, String>)> {
    let (address, query) = url.split_once('?').unwrap_or((url, ""));
    // The library would take all before an @ for the user, and a part of a password for the host.
    ensure!(address.matches('@').count() <= 1 && !query.contains('@'), "the URL has a stray @ or ?; {ESCAPES}");
    let mut own = BTreeMap::new();
    let mut others = Vec::new();
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        match parameter.split_once('=').filter(|(key, _)| OWN_PARAMETERS.contains(key)) {
            Some((key, value)) => drop(own.insert(key, percent_decode_str(value).decode_utf8_lossy().into_owned())),
            None => others.push(parameter),
        }
    }
    Ok((format!("{address}?{}", others.join("&")), own))
}

fn malformed(error: tokio_postgres::Error) -> anyhow::Error {
    // Only this message of the library's has none of the URL's own text.
    match std::error::Error::source(&error).map(ToString::to_string) {
        Some(cause) if cause.starts_with("invalid value for option") => anyhow!("the URL has an {cause}; {ESCAPES}"),
        _ => anyhow!(
            "the URL has a parameter that is malformed or not supported; the usual ones are sslmode, sslrootcert, \
             connect_timeout and timezone, and client certificates are not supported; {ESCAPES}"
        ),
    }
}

/// Offsets are refused, since PostgreSQL takes `+02:00` to be west of Greenwich.
fn known_zone(name: &str) -> anyhow::Result<String> {
    let zone = jiff::tz::TimeZone::get(name).ok();
    let name = zone.as_ref().and_then(|zone| zone.iana_name());
    name.map(str::to_owned).context("the URL's timezone is not known; give a name such as Europe/Tallinn or UTC")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn target(flag: &str) -> anyhow::Result<Target> {
        let flag = DatabaseFlag::from(flag.to_owned());
        let entries = flag.entries().collect::<anyhow::Result<Vec<_>>>()?;
        Target::new(entries[0].1, Some("of the variable".into()))
    }

    #[test]
    fn a_url_is_read_as_libpq_reads_it() {
        let full = target("a=postgresql://u:p%40ss@one,two:6432/d?timezone=europe%2Friga&connect_timeout=3").unwrap();
        assert_eq!(full.config.get_password(), Some(&b"p@ss"[..]));
        assert_eq!(full.config.get_ports(), [5432, 6432]);
        assert_eq!(full.time_zone.as_deref(), Some("Europe/Riga"));
        assert_eq!(full.connect_timeout(), Duration::from_secs(6));
        assert!(full.is_exposed());

        let bare = target("a=postgres://u@127.0.0.1/d").unwrap();
        assert_eq!(bare.config.get_password(), Some(&b"of the variable"[..]));
        assert!(!bare.is_exposed());
    }

    #[test]
    fn no_slip_shows_the_password() {
        for (flag, said) in [
            ("postgres://u:sesame@h/d?sslmode=require", "takes NAME="),
            ("a=mysql://u:sesame@h/d", "takes NAME="),
            ("a=host=h password=sesame", "takes NAME="),
            ("a=postgres://u:open sesame=1@h/d", "takes NAME="),
            ("a=postgres://u:open@sesame@h/d", "stray @"),
            ("a=postgres://u:open?sesame=1@h/d", "stray @"),
            ("a=postgres://u:sesame/d", "invalid value for option `port`"),
            ("a=postgres://u@h/d?password=open&sesame=1", "not supported"),
            ("a=postgres://u:sesame@/d", "no host"),
            ("a=postgres://u@h/d?sslmode=sesame", "verify-full"),
            ("a=postgres://u@h/d?sslrootcert=sesame", "cannot read"),
            ("a=postgres://u:sesame@h/d?timezone=%2B02:00", "Europe/Tallinn"),
        ] {
            let error = format!("{:?} {:#}", DatabaseFlag::from(flag.to_owned()), target(flag).err().unwrap());
            assert!(error.contains(said) && !error.contains("sesame"), "{flag}: {error}");
        }
    }
}
