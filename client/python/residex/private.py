"""A private server. It stops when its standard input closes, so it cannot outlive this process."""

import os
import secrets
import shutil
import subprocess
import tempfile
import weakref
from contextlib import ExitStack
from pathlib import Path

from .client import Client
from .connection import FilePath
from .errors import Unreachable
from .progress import Listener

# The settings that it may take from the environment. The others could send it to shared services.
INHERITED = {"RESIDEX_INBOX", "RESIDEX_PROTECT_SECRET", "RESIDEX_WORKERS", "RESIDEX_LOG", "RESIDEX_MAX_UNPACKED_BYTES"}
# So may all that start with this: the databases, their passwords and their timeout.
OF_DATABASES = "RESIDEX_DATABASE"


def find_program() -> str:
    """A notebook's search path often lacks Cargo's folder."""
    cargo = Path(os.environ.get("CARGO_HOME", "~/.cargo")).expanduser() / "bin"
    program = shutil.which("residex-server") or shutil.which("residex-server", path=cargo)
    if not program:
        raise Unreachable("cannot find residex-server; install it, or give its path as program=")
    return program


def local(data: FilePath | None = None, *, program: FilePath | None = None, progress: bool | Listener = True) -> Client:
    """Starts a server for this process alone, and gives its client. Closing the client stops it.

    Its jobs are kept in the folder `data`. Without one, they are removed when it stops.
    """
    inherited = {
        name: text
        for name, text in os.environ.items()
        if name in INHERITED or name.startswith(OF_DATABASES) or not name.startswith("RESIDEX_")
    }
    token = secrets.token_hex(32)
    with ExitStack() as stack:
        folder = (
            Path(data).expanduser() if data else stack.enter_context(tempfile.TemporaryDirectory(prefix="residex-"))
        )
        log = stack.enter_context(tempfile.TemporaryFile("w+"))
        flags = ["--private", "--listen", "127.0.0.1:0", "--drain", "2", "--data", os.fspath(folder)]
        server = subprocess.Popen(
            [program or find_program(), "serve", *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            env={"RESIDEX_LOG": "error"} | inherited,
            # Interrupting a notebook's cell signals its whole process group.
            start_new_session=True,
        )
        stack.enter_context(server)
        assert server.stdin and server.stdout
        print(token, file=server.stdin, flush=True)
        ready, _, url = server.stdout.readline().strip().rpartition(" ")
        if ready != "listening on":
            server.wait()
            log.seek(0)
            raise Unreachable(f"the private server did not start: {log.read().strip()}")
        client = Client(url, token=token, ca_cert="", client_cert="", client_key="", reconnect=0, progress=progress)
        # Jobs hold the connection too, so the server lives for as long as one of them can be read.
        client._connection.on_close = weakref.finalize(client._connection, stack.pop_all().close)
        return client
