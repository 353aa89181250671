import json

from conftest import REGISTER, S3_KEYS, free_port, recalculate, run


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
