//! A PostgreSQL of one test's own, on loopback.

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tempfile::TempDir;

use crate::{Outcome, Process, free_port};

/// PostgreSQL refuses to run as root.
const NOBODY: u32 = 65_534;

/// A running server. Over TCP it admits only the user `reader`, who may read every table that is made in `public`.
pub struct Postgres {
    pub process: Process,
    pub port: u16,
    settings: Vec<String>,
    folder: TempDir,
}

/// Debian keeps the server's programs off the search path.
fn program(name: &str) -> Command {
    let versions = Path::new("/usr/lib/postgresql").read_dir().into_iter().flatten().flatten();
    let found = versions.map(|version| version.path().join("bin").join(name)).filter(|path| path.is_file()).max();
    let mut command = Command::new(found.unwrap_or_else(|| name.into()));
    for (variable, _) in std::env::vars().filter(|(name, _)| name.starts_with("PG")) {
        command.env_remove(variable);
    }
    command.env("LC_ALL", "C");
    command
}

fn as_owner(name: &str, folder: &Path) -> Command {
    let owner = folder.metadata().unwrap();
    let mut command = program(name);
    command.uid(owner.uid()).gid(owner.gid()).current_dir(folder);
    command
}

fn write_private(folder: &Path, name: &str, text: &str) {
    let path = folder.join(name);
    fs::write(&path, text).unwrap();
    fs::set_permissions(&path, Permissions::from_mode(0o600)).unwrap();
    chown(&path, Some(folder.metadata().unwrap().uid()), None).unwrap();
}

impl Postgres {
    pub const PASSWORD: &str = "open-sesame";

    pub fn start() -> Postgres {
        Postgres::start_with(false)
    }

    /// One that takes only TLS, with a certificate for `localhost` that [`Postgres::authority`] has signed.
    pub fn with_tls() -> Postgres {
        Postgres::start_with(true)
    }

    fn start_with(tls: bool) -> Postgres {
        let folder = TempDir::new().unwrap();
        let path = folder.path();
        fs::set_permissions(path, Permissions::from_mode(0o700)).unwrap();
        if path.metadata().unwrap().uid() == 0 {
            chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
        let made = as_owner("initdb", path).args(["--no-sync", "-U", "owner", "-E", "UTF8", "data"]).output();
        Outcome::of(made.expect("PostgreSQL is not installed; use tests/run")).succeeded();
        let over_tcp = if tls { "hostssl" } else { "host" };
        let rules = format!("local all all trust\n{over_tcp} all reader 127.0.0.1/32 scram-sha-256\n");
        write_private(path, "data/pg_hba.conf", &rules);
        if tls {
            certify(path);
        }
        let port = free_port();
        let settings = vec![
            "--listen_addresses=127.0.0.1".into(),
            format!("--port={port}"),
            format!("--unix_socket_directories={}", path.display()),
            format!("--ssl={tls}"),
            "--timezone=UTC".into(),
            "--fsync=off".into(),
            "--shared_buffers=16MB".into(),
        ];
        let postgres = Postgres { process: Self::launch(path, &settings), port, settings, folder };
        postgres.run(&format!(
            "CREATE ROLE reader LOGIN PASSWORD '{}'; ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO reader",
            Self::PASSWORD
        ));
        postgres
    }

    fn launch(folder: &Path, settings: &[String]) -> Process {
        let mut process = Process::start(as_owner("postgres", folder).args(["-D", "data"]).args(settings), folder);
        process.wait_for("ready to accept connections");
        process
    }

    /// Stops at once. Unlike a kill, this frees its shared memory.
    pub fn stop(&mut self) {
        if self.process.exit().is_none() {
            self.process.signal("QUIT");
            self.process.wait();
        }
    }

    pub fn start_again(&mut self) {
        self.process = Self::launch(self.folder.path(), &self.settings);
    }

    pub fn url(&self) -> String {
        Postgres::url_at(self.port)
    }

    /// The URL for a server behind this port.
    pub fn url_at(port: u16) -> String {
        format!("postgres://reader:{}@127.0.0.1:{port}/postgres", Self::PASSWORD)
    }

    pub fn authority(&self) -> PathBuf {
        self.folder.path().join("ca.crt")
    }

    /// `psql` as the owner of everything.
    pub fn psql(&self) -> Command {
        let mut command = program("psql");
        command.args(["-XqAt", "-v", "ON_ERROR_STOP=1", "-U", "owner", "-d", "postgres", "-p", &self.port.to_string()]);
        command.arg("-h").arg(self.folder.path()).env("PGCLIENTENCODING", "UTF8");
        command
    }

    /// Runs statements, and returns the rows that they give.
    #[track_caller]
    pub fn run(&self, sql: &str) -> String {
        Outcome::of(self.psql().args(["-c", sql]).output().unwrap()).succeeded().stdout.trim().to_owned()
    }

    /// Makes a table of these columns from a CSV file.
    #[track_caller]
    pub fn load(&self, table: &str, columns: &str, file: &Path) {
        self.run(&format!("CREATE TABLE {table} ({columns})"));
        self.run(&format!("\\copy {table} FROM '{}' (FORMAT csv, HEADER)", file.display()));
    }
}

fn certify(folder: &Path) {
    let mut of_authority = CertificateParams::default();
    of_authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    of_authority.distinguished_name.push(DnType::CommonName, "A test's authority");
    let authority = CertifiedIssuer::self_signed(of_authority, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate = CertificateParams::new(["localhost".into()]).unwrap().signed_by(&key, &authority).unwrap();
    write_private(folder, "ca.crt", &authority.pem());
    write_private(folder, "ca.key", &authority.key().serialize_pem());
    write_private(folder, "data/server.crt", &certificate.pem());
    write_private(folder, "data/server.key", &key.serialize_pem());
}

impl Drop for Postgres {
    fn drop(&mut self) {
        self.stop();
    }
}
