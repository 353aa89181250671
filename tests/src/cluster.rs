use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use serde_json::Value;
use tempfile::TempDir;

use crate::{Process, RedisServer, Table, data, free_port, program};

/// A server with its workers, and a folder to run commands in. The folder starts with the example register's files.
pub struct Cluster {
    pub api: Process,
    pub workers: Vec<Process>,
    pub redis: Option<RedisServer>,
    pub url: String,
    serve: Vec<String>,
    /// The flags of every process.
    shared: Vec<String>,
    folder: TempDir,
}

fn words(text: &str) -> Vec<String> {
    // `~` stands for a space inside an argument.
    text.split_whitespace().map(|word| word.replace('~', " ")).collect()
}

impl Cluster {
    /// One process with the embedded queue.
    pub fn embedded() -> Cluster {
        Cluster::start(None, "", "--workers 2")
    }

    /// An API process with no slots, and workers of one slot each, on a new Redis.
    pub fn with_redis(workers: usize) -> Cluster {
        let mut cluster = Cluster::start(Some(RedisServer::start("")), "", "--workers 0");
        for _ in 0..workers {
            cluster.add_worker("--workers 1");
        }
        cluster
    }

    /// `shared` has flags for every process, and `serve` those for the API alone.
    pub fn start(redis: Option<RedisServer>, shared: &str, serve: &str) -> Cluster {
        Cluster::start_in(Cluster::folder(), redis, shared, serve)
    }

    pub fn folder() -> TempDir {
        let folder = TempDir::new().unwrap();
        for entry in data("register").read_dir().unwrap().map(Result::unwrap).filter(|entry| entry.path().is_file()) {
            std::fs::copy(entry.path(), folder.path().join(entry.file_name())).unwrap();
        }
        folder
    }

    pub fn start_in(folder: TempDir, redis: Option<RedisServer>, shared: &str, serve: &str) -> Cluster {
        let mut shared = words(shared);
        let mut default = |flag: &str, value: Option<String>| {
            if !shared.iter().any(|given| given == flag) {
                shared.extend(value.into_iter().flat_map(|value| [flag.to_owned(), value]));
            }
        };
        default("--store", Some("store".into()));
        default("--redis", redis.as_ref().map(RedisServer::url));
        let serve = words(&format!("serve --listen 127.0.0.1:{} {serve}", free_port()));
        let mut api =
            Process::start(program("residex-server").args(&serve).args(&shared).current_dir(&folder), folder.path());
        let url = api.wait_for("listening on ");
        Cluster { api, workers: Vec::new(), redis, url, serve, shared, folder }
    }

    /// A server command with the cluster's shared flags.
    pub fn server(&self, arguments: &str) -> Command {
        let mut command = program("residex-server");
        command.args(words(arguments)).args(&self.shared).current_dir(&self.folder);
        command
    }

    pub fn spawn(&self, command: &mut Command) -> Process {
        Process::start(command, self.folder.path())
    }

    pub fn add_worker(&mut self, flags: &str) -> &mut Process {
        let mut worker = self.spawn(&mut self.server(&format!("worker {flags}")));
        worker.wait_for("working");
        self.workers.push_mut(worker)
    }

    /// Starts the API process again on the same port, under a shell's `ulimit`.
    pub fn restart_api_with_limit(&mut self, limit: &str) {
        self.api.kill();
        self.api = self.spawn(&mut self.limited(limit, &self.serve.join(" ")));
        self.api.wait_for("listening on ");
    }

    /// A server command under a shell's `ulimit`. Writing past a limit on file size then fails as on a full disk.
    pub fn limited(&self, limit: &str, arguments: &str) -> Command {
        let (server, mut shell) = (self.server(arguments), Command::new("bash"));
        shell.args(["-c", &format!("trap '' XFSZ; ulimit {limit} && exec \"$0\" \"$@\"")]).arg(server.get_program());
        shell.args(server.get_args()).current_dir(&self.folder);
        shell
    }

    pub fn port(&self) -> u16 {
        self.url.rsplit(':').next().unwrap().parse().unwrap()
    }

    /// Every file below a folder.
    pub fn files(&self, folder: &str) -> Vec<PathBuf> {
        let (mut files, mut open) = (Vec::new(), vec![self.path(folder)]);
        while let Some(path) = open.pop() {
            match path.read_dir() {
                Ok(entries) => open.extend(entries.flatten().map(|entry| entry.path())),
                Err(_) => files.extend(path.is_file().then_some(path)),
            }
        }
        files
    }

    /// Waits until the store has the record of an ended job, which is the last thing that happens to it.
    pub fn wait_until_closed(&self, job: &str) {
        crate::eventually("the job to be closed", || {
            self.path(&format!("store/jobs/{job}/record")).exists().then_some(())
        });
    }

    /// Kills the API process, and starts it again on the same port.
    pub fn restart_api(&mut self) {
        self.api.kill();
        self.api = self.spawn(&mut self.server(&self.serve.join(" ")));
        self.api.wait_for("listening on ");
    }

    pub fn redis(&self) -> &RedisServer {
        self.redis.as_ref().unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("cannot read {name}: {error}"))
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    pub fn copy_in(&self, file: &Path) {
        std::fs::copy(file, self.folder.path().join(file.file_name().unwrap())).unwrap();
    }

    pub fn table(&self, name: &str) -> Table {
        Table::read(&self.path(name))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Writes a synthetic register into the folder `synth`.
    pub fn synth(&self, flags: &str) {
        let output =
            program("residex-server").args(words(&format!("synth synth {flags}"))).current_dir(&self.folder).output();
        Outcome::of(output.unwrap()).succeeded();
    }

    /// A `residex` command for this cluster.
    pub fn client(&self, arguments: &str) -> Command {
        let mut command = program("residex");
        command.args(words(arguments)).env("RESIDEX_SERVER", &self.url).current_dir(&self.folder);
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        Outcome::of(self.client(arguments).output().unwrap())
    }

    /// Runs a command that must succeed, and returns what it prints with `--json`.
    pub fn ok(&self, arguments: &str) -> Value {
        self.run(&format!("{arguments} --json")).succeeded().json()
    }

    /// Runs a job command that must succeed, and returns the job's id.
    pub fn job(&self, arguments: &str) -> String {
        self.ok(arguments)["id"].as_str().unwrap().to_owned()
    }

    /// Runs a command that must fail with exit code 1 and say each of `parts`. Returns all that it said.
    pub fn fails(&self, arguments: &str, parts: &[&str]) -> String {
        self.run(arguments).failed(1, parts).stderr
    }

    /// The logs of the API process and every worker.
    pub fn logs(&self) -> String {
        self.workers.iter().chain([&self.api]).map(Process::log).collect()
    }
}

pub struct Outcome {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    pub fn of(output: Output) -> Outcome {
        let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
        Outcome { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }

    #[track_caller]
    pub fn succeeded(self) -> Outcome {
        self.failed(0, &[])
    }

    #[track_caller]
    pub fn failed(self, code: i32, parts: &[&str]) -> Outcome {
        assert_eq!(self.code, Some(code), "{}\n{}", self.stdout, self.stderr);
        for part in parts {
            assert!(self.stderr.contains(part), "`{part}` is not in:\n{}", self.stderr);
        }
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {}", self.stdout))
    }
}
