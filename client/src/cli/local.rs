//! The private server of `--local`. It stops when its standard input closes, so it cannot outlive this process.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use residex::Error;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::process::{Child, Command};

/// The settings that a private server may take from the environment. The others could send it to shared services.
const INHERITED: [&str; 5] =
    ["RESIDEX_INBOX", "RESIDEX_PROTECT_SECRET", "RESIDEX_WORKERS", "RESIDEX_LOG", "RESIDEX_MAX_UNPACKED_BYTES"];
/// So may all that start with this: the databases, their passwords and their timeout.
const OF_DATABASES: &str = "RESIDEX_DATABASE";

pub struct LocalServer {
    pub url: String,
    pub token: String,
    process: Child,
}

/// The server beside this program, or else the one on the search path.
fn program() -> PathBuf {
    let name = format!("residex-server{}", std::env::consts::EXE_SUFFIX);
    let beside = std::env::current_exe().ok().map(|own| own.with_file_name(&name));
    beside.filter(|path| path.is_file()).unwrap_or_else(|| name.into())
}

impl LocalServer {
    pub async fn start(data: &Path) -> Result<LocalServer, Error> {
        let mut command = Command::new(program());
        command.args(["serve", "--private", "--listen", "127.0.0.1:0", "--drain", "2", "--data"]).arg(data);
        let is_inherited = |name: &str| INHERITED.contains(&name) || name.starts_with(OF_DATABASES);
        for (name, _) in std::env::vars_os() {
            if name.to_str().is_some_and(|name| name.starts_with("RESIDEX_") && !is_inherited(name)) {
                command.env_remove(name);
            }
        }
        if std::env::var_os("RESIDEX_LOG").is_none() {
            command.env("RESIDEX_LOG", "error");
        }
        let missing =
            |error| Error::Unreachable(format!("cannot start residex-server ({error}); install it beside residex"));
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().map_err(missing)?;
        let mut secret = [0; 32];
        getrandom::fill(&mut secret).map_err(|error| Error::Setup(format!("cannot get random bytes: {error}")))?;
        let (token, mut line) = (blake3::Hash::from_bytes(secret).to_string(), String::new());
        if let Some(stdin) = process.stdin.as_mut() {
            stdin.write_all(format!("{token}\n").as_bytes()).await.map_err(missing)?;
        }
        if let Some(stdout) = process.stdout.as_mut() {
            BufReader::new(stdout).read_line(&mut line).await.map_err(missing)?;
        }
        match line.trim().strip_prefix("listening on ") {
            Some(url) => Ok(LocalServer { url: url.to_owned(), token, process }),
            None => Err(Error::Unreachable("the private server did not start".into())),
        }
    }

    /// Waits for the server to let go of its folder, so that the next command can have it.
    pub async fn stop(mut self) {
        drop(self.process.stdin.take());
        let _ = self.process.wait().await;
    }
}
