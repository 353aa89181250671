"""The channel to a server. Once it has answered, calls that are safe to repeat ride out an outage."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import grpc

from .errors import Refused, Unreachable
from .v1 import files_pb2_grpc, jobs_pb2_grpc, schedules_pb2_grpc, status_pb2_grpc

Answer = TypeVar("Answer")
FilePath = str | os.PathLike[str]

FIRST_CONTACT_SECONDS = 10
CHANNEL_OPTIONS = [
    # A server that answers no ping for this long counts as gone.
    ("grpc.keepalive_time_ms", 15_000),
    ("grpc.keepalive_timeout_ms", 15_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 2_000),
    # Personal data goes straight to the server, as from the command line.
    ("grpc.enable_http_proxy", 0),
    # Otherwise a new client would inherit the pause of an old one that found no server.
    ("grpc.use_local_subchannel_pool", 1),
]


@dataclass
class Certificates:
    """The PEM files for TLS, and the name to expect in the server's."""

    ca_cert: FilePath | None = None
    client_cert: FilePath | None = None
    client_key: FilePath | None = None
    tls_name: str | None = None


def open_channel(server: str, certificates: Certificates) -> grpc.Channel:
    url = urlsplit(server if "://" in server else f"http://{server}")
    if url.scheme not in ("http", "https") or not url.hostname or url.username:
        raise ValueError("the server's address is not a URL like http://127.0.0.1:50051")
    files = [certificates.ca_cert, certificates.client_key, certificates.client_cert]
    if url.scheme == "http":
        if any(files):
            raise ValueError("certificates are given, but the server's URL does not start with https://")
        return grpc.insecure_channel(url.netloc if url.port else f"{url.netloc}:80", CHANNEL_OPTIONS)
    if bool(certificates.client_cert) != bool(certificates.client_key):
        raise ValueError("client_cert and client_key go together")
    credentials = grpc.ssl_channel_credentials(*(Path(file).read_bytes() if file else None for file in files))
    name = [("grpc.ssl_target_name_override", certificates.tls_name)] if certificates.tls_name else []
    return grpc.secure_channel(url.netloc, credentials, [*CHANNEL_OPTIONS, *name])


@contextmanager
def own_errors() -> Iterator[None]:
    """Turns gRPC's errors into this package's."""
    try:
        yield
    except grpc.RpcError as error:
        message = error.details() or error.code().name
        # A proxy that drops a call resets its stream.
        if error.code() == grpc.StatusCode.UNAVAILABLE or "RST_STREAM" in message:
            raise Unreachable(f"cannot reach the server: {message}") from None
        raise Refused(message, error.code().name) from None


class Outage:
    """The time for which the server has been unreachable."""

    def __init__(self, patience: float) -> None:
        self.patience = patience
        self.since: float | None = None

    def end(self) -> None:
        self.since = None

    def wait_out(self, error: Unreachable) -> None:
        """Pauses before another try, or raises the error when there should be none."""
        if self.since is None:
            self.since = time.monotonic()
        lasted = time.monotonic() - self.since
        if lasted >= self.patience:
            raise error
        time.sleep(min(max(lasted / 2, 0.1), 2))


class Connection:
    def __init__(self, server: str, token: str, certificates: Certificates, patience: float) -> None:
        if not (token.isascii() and token.isprintable()):
            raise ValueError("the token has characters that no token has")
        self.channel = open_channel(server, certificates)
        self.files = files_pb2_grpc.FileServiceStub(self.channel)
        self.jobs = jobs_pb2_grpc.JobServiceStub(self.channel)
        self.schedules = schedules_pb2_grpc.ScheduleServiceStub(self.channel)
        self.status = status_pb2_grpc.StatusServiceStub(self.channel)
        headers = {"authorization": token and f"Bearer {token}", "traceparent": os.environ.get("TRACEPARENT", "")}
        self.headers = [(name, value) for name, value in headers.items() if value]
        self.patience = patience
        self.has_answered = False
        self.is_closed = False
        self.on_close: Callable[[], object] = lambda: None

    def close(self) -> None:
        self.is_closed = True
        self.channel.close()
        self.on_close()

    def make_contact(self) -> None:
        """A wrong address fails at once, and is not waited out."""
        if self.is_closed:
            raise Unreachable("the client is closed; read a job's results before its `with` block ends")
        if self.has_answered:
            return
        check = self.channel.unary_unary("/grpc.health.v1.Health/Check")
        try:
            with own_errors():
                check(b"", timeout=FIRST_CONTACT_SECONDS)
        except Refused as refusal:
            if refusal.code == "DEADLINE_EXCEEDED":
                raise Unreachable("cannot reach the server: it does not answer") from None
        self.has_answered = True

    def once(self, method: Callable[..., Answer], request: object) -> Answer:
        """For a call that would do its work twice."""
        self.make_contact()
        with own_errors():
            return method(request, metadata=self.headers)

    def call(self, method: Callable[..., Answer], request: object) -> Answer:
        return self.persist(lambda: self.once(method, request))

    def persist(self, attempt: Callable[[], Answer]) -> Answer:
        self.make_contact()
        outage = Outage(self.patience)
        while True:
            try:
                with own_errors():
                    return attempt()
            except Unreachable as error:
                outage.wait_out(error)
