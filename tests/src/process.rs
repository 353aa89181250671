use std::ffi::OsStr;
use std::fs::{self, File};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

/// Only a broken test waits this long.
const PATIENCE: Duration = Duration::from_secs(120);

/// Waits for a condition that another process brings about.
pub fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let started = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(started.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// A free port below the range that the system hands out, so that it stays free across a restart.
pub fn free_port() -> u16 {
    static NEXT: std::sync::atomic::AtomicU32 = std::sync::atomic::AtomicU32::new(0);
    eventually("a free port", || {
        let offset = std::process::id() * 211 + NEXT.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        let port = (12_000 + offset % 20_000) as u16;
        TcpListener::bind(("127.0.0.1", port)).ok().map(|_| port)
    })
}

/// A command for one of the workspace's programs, built with the same profile as the caller, in a clean environment.
pub fn program(name: &str) -> Command {
    let own = std::env::current_exe().unwrap();
    let path = own.ancestors().skip(1).take(2).map(|folder| folder.join(name)).find(|path| path.is_file());
    let mut command = Command::new(path.unwrap_or_else(|| panic!("{name} is not built; use tests/run")));
    for (variable, _) in
        std::env::vars().filter(|(name, _)| ["RESIDEX_", "AWS_", "OTEL_"].iter().any(|start| name.starts_with(start)))
    {
        command.env_remove(variable);
    }
    command
}

/// A child process whose output goes to a file. It is killed when dropped.
pub struct Process {
    child: Child,
    pub log: PathBuf,
}

impl Process {
    pub fn start(command: &mut Command, folder: &Path) -> Process {
        let (file, log): (File, PathBuf) =
            tempfile::Builder::new().suffix(".log").tempfile_in(folder).unwrap().keep().unwrap();
        let child = command.stdin(Stdio::null()).stdout(file.try_clone().unwrap()).stderr(file).spawn();
        Process {
            child: child.unwrap_or_else(|error| panic!("cannot start {:?}: {error}", command.get_program())),
            log,
        }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(&self.log).unwrap_or_default()).into_owned()
    }

    /// Waits for a whole line that holds `text`, and returns what follows it there.
    pub fn wait_for(&mut self, text: &str) -> String {
        eventually(text, || {
            let (exit, log) = (self.exit(), self.log());
            let found = log.split_once(text).and_then(|(_, rest)| Some(rest.split_once('\n')?.0.to_owned()));
            assert!(found.is_some() || exit.is_none(), "the process ended before it said `{text}`:\n{log}");
            found
        })
    }

    /// The log's lines that hold all of these.
    pub fn lines_with(&self, parts: &[&str]) -> Vec<String> {
        self.log().lines().filter(|line| parts.iter().all(|part| line.contains(part))).map(String::from).collect()
    }

    /// Sends a signal such as `TERM` or `STOP`.
    pub fn signal(&self, signal: impl AsRef<OsStr>) {
        let sent =
            Command::new("sh").args(["-c", "kill -s \"$0\" \"$1\""]).arg(signal).arg(self.id().to_string()).status();
        assert!(sent.unwrap().success());
    }

    pub fn exit(&mut self) -> Option<ExitStatus> {
        self.child.try_wait().unwrap()
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the process to end", || self.exit())
    }

    pub fn kill(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let lines: Vec<&str> = log.lines().collect();
            eprintln!("--- process {}\n{}", self.id(), lines[lines.len().saturating_sub(12)..].join("\n"));
        }
    }
}
