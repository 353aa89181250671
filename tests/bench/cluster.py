"""Real processes on loopback for a benchmark: Redis, an API process and one-slot workers."""

from __future__ import annotations

import json
import os
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

REPOSITORY = Path(__file__).resolve().parents[2]
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", REPOSITORY / "target"))
CLIENT, SERVER = TARGET / "release/residex", TARGET / "release/residex-server"
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("RESIDEX_")}

Argument = str | Path


@dataclass
class Timed:
    seconds: float
    megabytes: float
    output: str


def timed(*command: Argument) -> Timed:
    """Runs a command to its end, and gives its wall time and peak memory."""
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=output, stderr=errors, env=ENVIRONMENT)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        errors.seek(0)
        if process.returncode != 0:
            raise RuntimeError(f"{command} failed:\n{errors.read()}")
        return Timed(seconds, usage.ru_maxrss / 1024, output.read())


def synth(persons: int, *flags: str, years: int = 1) -> Path:
    """A synthetic register, which is made once and kept."""
    folder = TARGET / "bench" / "".join([f"{persons}x{years}", *flags])
    if not (folder / "true-totals.csv").exists():
        timed(SERVER, "synth", folder, "--persons", str(persons), "--years", str(years), *flags)
    return folder


@dataclass
class Cluster:
    url: str
    folder: Path
    processes: Sequence[subprocess.Popen[str]]
    client_megabytes: float = 0

    def run(self, *arguments: Argument) -> tuple[float, dict[str, Any]]:
        """Times a whole command, upload included, and gives its job."""
        result = timed(CLIENT, "--server", self.url, "--json", *arguments)
        self.client_megabytes = max(self.client_megabytes, result.megabytes)
        return result.seconds, json.loads(result.output)

    def megabytes(self) -> float:
        """The peak memory so far of the largest process."""
        statuses = (Path(f"/proc/{process.pid}/status").read_text() for process in self.processes)
        return max(self.client_megabytes, *(int(status.split("VmHWM:")[1].split()[0]) / 1024 for status in statuses))

    def tasks(self, job: str) -> list[dict[str, Any]]:
        """The workers' log lines about a job's finished tasks."""
        lines = (json.loads(line) for line in (self.folder / "log").read_text().splitlines())
        return [line for line in lines if line["message"] == "task done" and line["span"]["job"] == job]

    def redis_commands(self) -> int:
        """How many commands Redis has run, those inside scripts included."""
        stats = timed("redis-cli", "-p", (self.folder / "port").read_text(), "info", "stats").output
        return int(stats.split("total_commands_processed:")[1].split()[0])


@contextmanager
def cluster(workers: int = 2) -> Iterator[Cluster]:
    """A new cluster with an empty store."""
    (TARGET / "bench").mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=TARGET / "bench")))
        log = stack.enter_context((folder / "log").open("a"))
        processes: list[subprocess.Popen[str]] = []

        def start(ready: str, *command: Argument) -> str:
            process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=log, text=True, cwd=folder, env=ENVIRONMENT
            )
            stack.callback(process.wait)
            stack.callback(process.terminate)
            processes.append(process)
            return next(line for line in process.stdout or [] if ready in line).split(ready)[1].strip()

        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = str(probe.getsockname()[1])
        (folder / "port").write_text(port)
        start("Ready to accept", "redis-server", "--bind", "127.0.0.1", "--port", port, "--appendonly", "yes")
        shared = ["--redis", f"redis://127.0.0.1:{port}", "--store", "store", "--log-format", "json"]
        url = start("listening on ", SERVER, "serve", "--listen", "127.0.0.1:0", "--workers", "0", *shared)
        for _ in range(workers):
            start("working", SERVER, "worker", "--workers", "1", *shared)
        # Writing back what the last case left in the page cache is no part of this one.
        os.sync()
        yield Cluster(url, folder, processes)
