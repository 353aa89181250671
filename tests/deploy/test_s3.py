import json
import threading
import time
import urllib.parse
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from conftest import REGISTER, S3_KEYS, free_port, recalculate, refused, run


def test_a_sharded_job_runs_on_workers_that_share_only_a_bucket(start, s3, tmp_path):
    redis, server = free_port(), f"127.0.0.1:{free_port()}"
    start("Ready to accept", "redis-server", "--bind", "127.0.0.1", "--port", str(redis))
    shared = [f"--redis=redis://127.0.0.1:{redis}", "--store=s3://residex/store"]
    shared.append(f"--s3-endpoint={s3.meta.endpoint_url}")
    serve = ["serve", f"--listen={server}", "--workers=0", "--inbox=s3://residex/inbox"]
    folders = [start("listening", "residex-server", *serve, *shared, env=S3_KEYS)]
    folders += [start("working", "residex-server", "worker", "--workers=1", *shared, env=S3_KEYS) for _ in range(2)]
    client = {"RESIDEX_SERVER": server}

    recalculate(tmp_path / "inbox", "--shards=7", "--name=kept", env=client, persons="inbox:2016/persons.csv")
    # Blank lines make this file large enough to go up in several parts.
    (tmp_path / "large.csv").write_text((REGISTER / "persons.csv").read_text() + (" " * 999 + "\n") * 20_000)
    recalculate(tmp_path / "large", "--shards=7", env=client, persons=tmp_path / "large.csv")
    assert all('task="link' in (folder / "log").read_text() for folder in folders[1:])
    assert all([file.name for file in folder.iterdir()] == ["log"] for folder in folders)

    for job in json.loads(run("residex", "jobs", "list", "--json", env=client))["jobs"]:
        run("residex", "jobs", "delete", job["id"], "--force", env=client)
    left = s3.list_objects_v2(Bucket="residex", Prefix="store/")["Contents"]
    assert {item["Key"].split("/")[1] for item in left} <= {"deleted", "identity", "jobs", "names"}
    assert not any(b"83572104131" in s3.get_object(Bucket="residex", Key=item["Key"])["Body"].read() for item in left)


def test_a_private_authority_is_trusted_and_a_mistyped_bucket_is_named(start, secure_s3, certificate, tmp_path):
    def serve(flag):
        return ["residex-server", "serve", "--listen=127.0.0.1:0", f"--s3-endpoint={secure_s3.meta.endpoint_url}", flag]

    trusting = S3_KEYS | {"AWS_CA_BUNDLE": f"{certificate}/ca.crt"}
    assert "AWS_CA_BUNDLE" in refused(*serve("--store=s3://residex/store"), env=S3_KEYS, cwd=tmp_path)
    start("listening", *serve("--store=s3://residex/store"), env=trusting)

    log = (start("listening", *serve("--inbox=s3://resdiex/inbox"), env=trusting) / "log").read_text()
    server = "--server=" + log.split("listening on ")[1].split()[0]
    for said in [
        refused(*serve("--store=s3://resdiex/store"), env=trusting, cwd=tmp_path),
        refused("residex", "life-tables", "--deaths=inbox:deaths.csv", server),
    ]:
        assert "the bucket does not exist" in said and "identity" not in said


class GrudgingBucket(BaseHTTPRequestHandler):
    """Sends `slow.csv` over more than half a minute, and denies a missing key as S3 does without s3:ListBucket."""

    protocol_version = "HTTP/1.1"
    body = b"sex,age,deaths,person_years\n" + b"".join(b"male,%d,10,1000\n" % age for age in range(91))
    is_sending = threading.Event()

    def do_HEAD(self):
        exists = urllib.parse.urlsplit(self.path).path.endswith(("/slow.csv", "/quick.csv"))
        self.send_response(200 if exists else 403)
        self.send_header("Content-Length", str(len(self.body) if exists else 0))
        self.send_header("Last-Modified", "Fri, 01 Jan 2016 00:00:00 GMT")
        self.send_header("ETag", '"one"')
        self.end_headers()
        return exists

    def do_GET(self):
        is_slow = "slow" in self.path
        for byte in self.body if self.do_HEAD() else b"":
            self.wfile.write(bytes([byte]))
            if is_slow:
                self.is_sending.set()
                time.sleep(33 / len(self.body))

    def log_message(self, *_):
        pass


@pytest.fixture
def grudging_bucket():
    with ThreadingHTTPServer(("127.0.0.1", 0), GrudgingBucket) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_slow_inbox_file_is_read_and_holds_up_no_other_schedule(start, grudging_bucket, tmp_path):
    client = {"RESIDEX_SERVER": f"127.0.0.1:{free_port()}"}
    flags = [f"--listen={client['RESIDEX_SERVER']}", "--inbox=s3://residex/inbox", f"--s3-endpoint={grudging_bucket}"]
    start("listening", "residex-server", "serve", *flags, env=S3_KEYS)

    def create(name):
        (tmp_path / "plan.toml").write_text(f"[steps.a]\nkind = 'life-tables'\ndeaths = 'inbox:{name}.csv'\n")
        due = time.gmtime(time.time() + 3)
        cron = f"--cron={due.tm_sec} {due.tm_min} {due.tm_hour} {due.tm_mday} {due.tm_mon} *"
        run("residex", "schedules", "create", name, tmp_path / "plan.toml", cron, env=client)

    def once_fired(*names):
        for _ in range(600):
            listed = json.loads(run("residex", "schedules", "list", "--json", env=client))["schedules"]
            schedules = {schedule["name"]: schedule for schedule in listed}
            if all(schedules[name]["last_outcome"] in ("succeeded", "refused") for name in names):
                return schedules
            time.sleep(0.2)
        pytest.fail(f"no end of {names} in {schedules}")

    create("slow")
    assert GrudgingBucket.is_sending.wait(60)
    create("quick")
    create("missing")
    schedules = once_fired("quick", "missing")
    assert [schedules[name]["last_outcome"] for name in ["slow", "quick", "missing"]] == [None, "succeeded", "refused"]
    assert "s3:ListBucket" in schedules["missing"]["last_reason"]
    assert once_fired("slow")["slow"]["last_outcome"] == "succeeded"
