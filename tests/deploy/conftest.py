"""Real processes on loopback. tests/run puts the programs and the Python package on the search paths."""

import datetime
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import boto3
import pytest
import residex
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

REPOSITORY = Path(__file__).parents[2]
REGISTER = REPOSITORY / "tests/data/register"
EXAMPLE = {"year": 2016} | {
    name: REGISTER / f"{name}.csv" for name in ["persons", "previous", "signs", "events", "places", "overrides"]
}
# With keys at hand, no S3 client goes looking for an instance's credentials.
S3_KEYS = {"AWS_ACCESS_KEY_ID": "dummy-key", "AWS_SECRET_ACCESS_KEY": "dummy-secret"}
ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if not name.startswith(("RESIDEX_", "AWS_", "OTEL_", "PG")) and not name.lower().endswith("_proxy")
}


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::residex.JobWarning")


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    """The Python package reads the variables of this process."""
    for name in set(os.environ) - set(ENVIRONMENT):
        if name.startswith("RESIDEX_"):
            monkeypatch.delenv(name)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def run(*command, env=None, **options):
    done = subprocess.run(
        command, env=ENVIRONMENT | (env or {}), capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def refused(*command, env=None, **options):
    """Runs a command that must fail, and returns what it says."""
    done = subprocess.run(
        command, env=ENVIRONMENT | (env or {}), capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 1, done.stdout + done.stderr
    return done.stderr


def recalculate(out, *flags, env=None, persons="persons.csv"):
    """Runs the example, and requires its expected results."""
    files = [f"--{name}={name}.csv" for name in ["previous", "signs", "events", "places", "overrides"]]
    command = ["residex", "recalculate", "--year=2016", f"--persons={persons}", *files, "--with-persons=csv"]
    run(*command, f"--out={out}", *flags, cwd=REGISTER, env=env)
    for expected in (REGISTER / "expected/index").iterdir():
        wanted, given = (
            [row.split(",") for row in file.read_text().splitlines()] for file in [expected, out / expected.name]
        )
        # More columns may follow the example's.
        assert sorted(row[: len(wanted[0])] for row in given) == sorted(wanted)


@pytest.fixture
def start(tmp_path):
    """Starts a process in a new folder, waits for it to say `ready`, and returns that folder. Its log is in there."""
    processes = []

    def start(ready, *command, env=None, **options):
        folder = tmp_path / f"process-{len(processes)}"
        folder.mkdir()
        with (folder / "log").open("w") as log:
            options = {"cwd": folder, "env": ENVIRONMENT | (env or {})} | options
            process = subprocess.Popen(command, stdout=log, stderr=log, **options)
        processes.append(process)
        deadline = time.monotonic() + 120
        while ready not in (folder / "log").read_text():
            assert process.poll() is None and time.monotonic() < deadline, (folder / "log").read_text()
            time.sleep(0.02)
        return folder

    start.processes = processes
    yield start
    for process in reversed(processes):
        process.kill()
        process.wait()


class Service:
    """An API process with a console, on a Redis of its own. It has no worker until one is added."""

    def __init__(self, start, folder, *flags, scheme="http"):
        self.start, self.audit_log, self.token_file = start, folder / "audit.log", folder / "tokens"
        self.tokens = {
            role: run("residex-server", "token", f"a-{role}", f"--role={role}", f"--tokens={self.token_file}").strip()
            for role in ["viewer", "reader", "submitter", "admin"]
        }
        redis, api, web = free_port(), free_port(), free_port()
        start("Ready to accept", "redis-server", "--bind", "127.0.0.1", "--port", str(redis))
        self.shared = [f"--redis=redis://127.0.0.1:{redis}", f"--store={folder}/store"]
        self.flags = [f"--listen=127.0.0.1:{api}", f"--web-listen=127.0.0.1:{web}", *flags]
        self.url, self.console = f"{scheme}://localhost:{api}", f"{scheme}://localhost:{web}"
        self.start_api()

    def start_api(self):
        own = ["--workers=0", f"--tokens={self.token_file}", f"--audit-log={self.audit_log}", f"--inbox={REGISTER}"]
        self.start("console on", "residex-server", "serve", *self.shared, *own, *self.flags)
        self.api = self.start.processes[-1]

    def add_worker(self):
        self.start("working", "residex-server", "worker", *self.shared)
        return self

    def client(self, role="admin", **options):
        return residex.Client(self.url, token=self.tokens[role], **{"progress": False} | options)

    def audited(self):
        return [json.loads(line) for line in self.audit_log.read_text().splitlines()]


@pytest.fixture
def service(start, tmp_path):
    return Service(start, tmp_path)


def start_s3(start, origin, *flags, authority=None):
    port = free_port()
    start("Running on", "moto_server", "--host", "127.0.0.1", "--port", str(port), *flags, env=S3_KEYS)
    client = boto3.client(
        "s3",
        endpoint_url=f"{origin}:{port}",
        region_name="us-east-1",
        aws_access_key_id="dummy-key",
        aws_secret_access_key="dummy-secret",
        verify=authority,
    )
    client.create_bucket(Bucket="residex")
    client.put_object(Bucket="residex", Key="inbox/2016/persons.csv", Body=(REGISTER / "persons.csv").read_bytes())
    return client


@pytest.fixture
def s3(start):
    """An S3 server with the bucket `residex`, and the example's persons in its inbox."""
    return start_s3(start, "http://127.0.0.1")


@pytest.fixture
def secure_s3(start, certificate):
    """The same, behind the test's own certificate."""
    tls = [f"--ssl-cert={certificate}/tls.crt", f"--ssl-key={certificate}/tls.key"]
    return start_s3(start, "https://localhost", *tls, authority=f"{certificate}/ca.crt")


@pytest.fixture
def certificate(tmp_path):
    """A folder with a self-signed certificate for localhost, which serves as server, client and authority."""
    key, folder = ec.generate_private_key(ec.SECP256R1()), tmp_path / "certificate"
    name, now = x509.Name.from_rfc4514_string("CN=localhost"), datetime.datetime.now(datetime.UTC)
    day = datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    signed = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName("localhost")]), False)
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    folder.mkdir()
    (folder / "tls.crt").write_bytes(signed.sign(key, hashes.SHA256()).public_bytes(pem))
    (folder / "tls.key").write_bytes(key.private_bytes(pem, form, serialization.NoEncryption()))
    shutil.copy(folder / "tls.crt", folder / "ca.crt")
    return folder


@pytest.fixture
def postgres(start, certificate):
    """The URL of a PostgreSQL with two of the example's tables. It needs TLS and the password `open-sesame`."""
    # It refuses to run as root.
    owner = {"user": 65534, "group": 65534} if os.geteuid() == 0 else {}
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(certificate, folder, dirs_exist_ok=True)
        Path(folder, "hba").write_text("local all all trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n")
        for path in [Path(folder), *Path(folder).iterdir()]:
            path.chmod(0o700)
            os.chown(path, owner.get("user", -1), owner.get("group", -1))
        as_owner = {"cwd": folder, "env": ENVIRONMENT | {"LC_ALL": "C"}} | owner
        run("initdb", "--no-sync", "--username=residex", "--encoding=UTF8", "data", **as_owner)
        listen = ["-h", "127.0.0.1", "-p", str(port), "-k", folder, f"--hba_file={folder}/hba"]
        tls = ["--ssl=on", f"--ssl_cert_file={folder}/tls.crt", f"--ssl_key_file={folder}/tls.key"]
        start("ready to accept connections", "postgres", "-D", "data", *listen, *tls, **as_owner)
        server = start.processes[-1]
        try:
            psql = ["psql", "-X", "-h", folder, "-p", str(port), "-U", "residex", "postgres", "-c"]
            run(*psql, "ALTER ROLE residex PASSWORD 'open-sesame'")
            for table, name in [("persons_2016", "persons"), ("baseline", "previous")]:
                text = (REGISTER / f"{name}.csv").read_text()
                run(*psql, f"CREATE TABLE {table} ({text.splitlines()[0].replace(',', ' text, ')} text)")
                run(*psql, f"COPY {table} FROM STDIN (FORMAT csv, HEADER)", input=text)
            yield f"postgres://residex@localhost:{port}/postgres"
        finally:
            # Unlike a kill, this frees its shared memory.
            server.send_signal(signal.SIGQUIT)
            server.wait()
