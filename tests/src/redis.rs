use std::process::Command;

use tempfile::TempDir;

use crate::{Process, free_port};

pub struct RedisServer {
    pub process: Process,
    pub port: u16,
    settings: Vec<String>,
    folder: TempDir,
}

impl RedisServer {
    /// `settings` are extra arguments, such as `--appendonly yes`.
    pub fn start(settings: &str) -> RedisServer {
        let (folder, port) = (TempDir::new().unwrap(), free_port());
        let settings: Vec<String> = settings.split_whitespace().map(String::from).collect();
        RedisServer { process: Self::launch(&folder, port, &settings), port, settings, folder }
    }

    fn launch(folder: &TempDir, port: u16, settings: &[String]) -> Process {
        let mut command = Command::new("redis-server");
        command.args(["--bind", "127.0.0.1", "--save", "", "--port", &port.to_string(), "--dir"]).arg(folder.path());
        let mut process = Process::start(command.args(settings), folder.path());
        process.wait_for("Ready to accept connections");
        process
    }

    /// Kills the server, and starts it again on the same port and files.
    pub fn restart(&mut self) {
        self.process.kill();
        self.process = Self::launch(&self.folder, self.port, &self.settings);
    }

    pub fn url(&self) -> String {
        format!("redis://127.0.0.1:{}", self.port)
    }

    /// Runs a command whose words have spaces between them.
    pub fn run<T: redis::FromRedisValue>(&self, command: &str) -> T {
        let mut connection = redis::Client::open(self.url()).unwrap().get_connection().unwrap();
        redis::Cmd::new().arg(command.split(' ').collect::<Vec<_>>()).query(&mut connection).unwrap()
    }
}
