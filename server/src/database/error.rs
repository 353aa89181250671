//! Why a table was not copied. PostgreSQL's own messages can quote a cell, so only their codes are passed on.

use std::error::Error;
use std::io;
use std::time::Duration;

use residex_engine::store::StoreError;
use rustls::CertificateError;
use tokio_postgres::error::SqlState;

#[derive(Debug, thiserror::Error)]
pub enum DatabaseError {
    #[error("a db: input {0}; write it as db:NAME/TABLE or db:NAME/SCHEMA.TABLE")]
    BadName(&'static str),
    #[error("the server has no database `{0}`; check the name, or start the server with --database {0}=URL")]
    Unknown(String),
    #[error("cannot {action}: {cause}")]
    Failed { action: String, cause: Cause },
    #[error(transparent)]
    Store(#[from] StoreError),
}

/// What went wrong with a database, with its remedy. None holds any part of a URL.
#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("{} (SQLSTATE {})", meaning(.0), .0.code())]
    Answered(SqlState),
    #[error("{0}; check its host and port, and that it is running")]
    Unreachable(String),
    #[error("the connection was lost, and nothing was kept; try again")]
    Lost,
    #[error("it sent nothing for {0:?}; look for a lock or a slow view, or raise --database-timeout")]
    Stalled(Duration),
    #[error("{0}")]
    Unusable(&'static str),
    #[error("it is larger than the limit of {0} bytes; read a view of fewer columns, or raise --max-upload-bytes")]
    TooLarge(u64),
    #[error(
        "its column {0} holds moments, whose dates depend on the time zone, and the database is not set to UTC; add \
         the zone to the --database URL, as in timezone=Europe/Tallinn"
    )]
    NoTimeZone(String),
}

impl Cause {
    /// Whether the same copy could work later with nothing mended.
    pub fn may_pass(&self) -> bool {
        match self {
            Cause::Answered(state) => is_outage(state),
            Cause::Unreachable(_) | Cause::Lost | Cause::Stalled(_) => true,
            Cause::Unusable(_) | Cause::TooLarge(_) | Cause::NoTimeZone(_) => false,
        }
    }

    pub(super) fn of_query(error: tokio_postgres::Error) -> Cause {
        error.code().cloned().map_or(Cause::Lost, Cause::Answered)
    }

    pub(super) fn of_connecting(error: tokio_postgres::Error) -> Cause {
        if error.code().is_some() || error.is_closed() {
            return Cause::of_query(error);
        }
        if let Some(failure) = error.source().and_then(|source| source.downcast_ref::<io::Error>()) {
            return match failure.get_ref().and_then(|inner| inner.downcast_ref::<rustls::Error>()) {
                Some(refusal) => Cause::Unusable(of_tls(refusal)),
                None if failure.kind() == io::ErrorKind::InvalidInput => Cause::Unusable(NOT_POSTGRES),
                None => Cause::Unreachable(failure.to_string()),
            };
        }
        // The library tells these apart only by their text.
        Cause::Unusable(match error.source().map(ToString::to_string).as_deref() {
            Some("server does not support TLS") => "it does not offer TLS, which the sslmode needs; turn on its ssl",
            Some("password missing") => {
                "it asks for a password; give it in the URL, or as RESIDEX_DATABASE_PASSWORD_ and the NAME in capitals"
            }
            _ => NOT_POSTGRES,
        })
    }
}

const NOT_POSTGRES: &str = "no session could be agreed; check that the URL's host and port are PostgreSQL's, that it \
                            takes a password, and any channel_binding";

fn of_tls(error: &rustls::Error) -> &'static str {
    use CertificateError::{ExpiredContext, NotValidForNameContext, NotValidYetContext};
    match error {
        rustls::Error::InvalidCertificate(NotValidForNameContext { .. }) => {
            "its certificate is for another host; give the URL a host that is among its subject alternative names"
        }
        rustls::Error::InvalidCertificate(ExpiredContext { .. } | NotValidYetContext { .. }) => {
            "its certificate has expired, or is not yet valid; renew it"
        }
        rustls::Error::InvalidCertificate(CertificateError::Other(_)) => {
            "its certificate cannot be used; it must be of X.509 version 3, and if it is self-signed, be in sslrootcert"
        }
        rustls::Error::InvalidCertificate(_) => {
            "its certificate is not trusted; give the authority that signed it as sslrootcert"
        }
        _ => "the TLS handshake failed; it must offer TLS 1.2 or later, and ask for no client certificate",
    }
}

/// The codes are those of the appendix "PostgreSQL Error Codes" in its manual, whose first two characters are a class.
fn is_outage(state: &SqlState) -> bool {
    // 08P01 is a breach of the protocol, and the answer of a pooler to a wrong password.
    let is_connection = state.code().starts_with("08") && state.code() != "08P01";
    is_connection || matches!(state.code(), "40001" | "40P01" | "53300" | "55P03" | "57P01" | "57P02" | "57P03")
}

fn meaning(state: &SqlState) -> &'static str {
    match state.code() {
        _ if is_outage(state) => "the database is busy, starting or stopping, and nothing was kept; try again",
        "28P01" => "the password was refused; check the user and the password",
        "28000" => "the user may not connect; check the user, the sslmode and the database's pg_hba.conf",
        "3D000" => "the host has no database of the name in the URL; correct the URL",
        "42P01" | "3F000" | "42809" => {
            "there is no such table or view; write its name in the database's letter case, with its schema and a dot \
             before it"
        }
        "42501" => "the database's user may not read it; grant CONNECT, USAGE on the schema and SELECT on the table",
        "25006" => "reading it would write to the database; read a view that only reads",
        "55000" => "it is not ready to be read; if it is a materialised view, refresh it",
        "57014" => "the database cancelled the query; check its statement_timeout",
        "22021" | "22P05" => "it holds text that cannot be written as UTF-8; correct it, or the database's encoding",
        _ => "the database gave an error, whose text could quote a cell; read it in the database's log",
    }
}
