"""The Python package against real servers."""

import contextlib
import html
import socket
import threading

import pandas as pd
import polars as pl
import pytest
import residex
from conftest import EXAMPLE, REGISTER, Service, free_port
from residex.v1.files_pb2 import UploadFileRequest

FILES = {name: path for name, path in EXAMPLE.items() if name != "year"}
PLAN = """
[steps.population]
kind = "recalculate"
method = "logit"
model = "inbox:model.csv"
persons = "persons.csv"
signs = ["inbox:signs.csv"]
events = "inbox:events.csv"
places = "inbox:places.csv"
overrides = "inbox:overrides.csv"
previous = "inbox:previous.csv"

[steps.migration]
kind = "migration"
run = "step:population"
emigration = 150

[steps.final]
kind = "calibrate"
migration = "step:migration"
name = "final-{year}"
"""


@pytest.fixture(scope="module")
def client():
    with residex.local(progress=False) as client:
        yield client


def expected(name, folder="index"):
    return (REGISTER / "expected" / folder / f"{name}.csv").read_text()


def text_frame(path):
    return pd.read_csv(path, dtype=str)


def typed_frame(path):
    """As a notebook would have it: dates, booleans and categories, with the id as its index."""
    frame = text_frame(path)
    kinds = {"birth_date": "datetime64[ns]", "date": "datetime64[ns]", "score": float, "sex": "category"}
    frame = frame.astype({column: kind for column, kind in kinds.items() if column in frame})
    if "registered" in frame:
        frame["registered"] = frame["registered"] == "1"
        frame["unused"] = [None, 1, "mixed"] * (len(frame) // 3) + [None] * (len(frame) % 3)
    return frame.set_index("person_id") if "person_id" in frame else frame


@pytest.mark.parametrize(
    "read",
    [
        text_frame,
        typed_frame,
        lambda path: pl.read_csv(path, infer_schema=False),
        lambda path: pl.scan_csv(path, infer_schema=False),
    ],
)
def test_frames_give_the_examples_tables_with_codes_as_text(client, read):
    run = client.recalculate(year=2016, **{name: read(path) for name, path in FILES.items()})
    for name in ["population", "balance", "flows", "moves", "deaths"]:
        assert run.table(name).to_csv(index=False) == expected(name)
    population = run.table("population")
    assert "0784" in set(population.place) and population.population.sum() == run.figures["population"]
    assert population.age.dtype == "int64"


def test_each_registers_ids_can_be_a_series_and_a_folder_of_parts_is_a_table(client, tmp_path):
    ids = {sign: rows.person_id for sign, rows in text_frame(FILES["signs"]).groupby("sign")}
    text_frame(FILES["persons"]).to_parquet(tmp_path / "persons", partition_cols=["sex"])
    run = client.recalculate(**EXAMPLE | {"signs": ids, "persons": tmp_path / "persons"})
    assert run.read("balance.csv").decode() == expected("balance")
    with pytest.raises(ValueError, match="needs the name of its sign"):
        client.recalculate(**EXAMPLE | {"signs": list(ids.values())})


@pytest.mark.parametrize(
    "shape",
    [
        lambda signs: dict(pd.crosstab(signs.person_id, signs.sign).items()),
        lambda signs: dict((pd.crosstab(signs.person_id, signs.sign) > 0).items()),
        lambda signs: signs.astype("category").groupby(["person_id", "sign"], observed=False).size(),
        lambda signs: {sign: rows.person_id.unique() for sign, rows in signs.groupby("sign")},
        lambda signs: {sign: rows.person_id.rename("isikukood") for sign, rows in signs.groupby("sign")},
    ],
)
def test_signs_can_be_counts_masks_or_arrays(client, shape):
    run = client.recalculate(**EXAMPLE | {"signs": shape(text_frame(FILES["signs"]))})
    assert run.read("balance.csv").decode() == expected("balance")


def test_a_frames_unread_flag_is_warned_of_and_figures_can_be_given_back(client):
    signs = text_frame(FILES["signs"])
    frames = {sign: rows[["person_id"]].assign(shows=True, blob=b"\xff") for sign, rows in signs.groupby("sign")}
    run = client.recalculate(**EXAMPLE | {"signs": frames})
    assert any("`shows` seems to hold yes or no" in warning for warning in run.warnings)
    emigration = run.figures["emigration"]
    assert client.migration(run=run, emigration=emigration).figures["emigration"] == emigration


@pytest.mark.parametrize("form", ["csv", "parquet"])
def test_labels_come_back_as_they_were_given(client, form):
    labels = ["NA", "007", "=1+1", "1e3", "None"]
    persons = text_frame(FILES["persons"])
    persons["origin"] = [labels[row % len(labels)] for row in range(len(persons))]
    run = client.recalculate(**EXAMPLE | {"persons": persons}, attributes="origin", with_persons=form)
    residents = run.table("persons").query("status == 'resident'")
    table = client.tabulate(run=run, count="population", by="origin").table("table")
    assert dict(zip(table.origin, table.persons, strict=True)) == dict(
        residents.origin.fillna("unknown").value_counts()
    )
    assert set(labels) <= set(table.origin)
    following = client.recalculate(**EXAMPLE | {"year": 2017, "previous": run.table("persons")})
    assert following.figures["start"] == run.figures["population"]


def test_periods_and_intervals_in_a_frame_keep_their_meaning(client):
    deaths = pd.DataFrame({"sex": "male", "age": range(86), "deaths": 5, "year": pd.Period("2019")})
    counts = client.inspect("deaths", deaths, where={"sex": "male"}).table("counts")
    assert set(counts.year) == {2019} and counts.value.sum() == 430
    assert client.inspect("deaths", deaths.groupby(["sex", "age"]).size()).table("counts").value.sum() == 86


def test_a_failed_job_carries_its_problems_and_warnings_are_pythons(client):
    persons = text_frame(FILES["persons"])
    persons.loc[[3, 5], "sex"] = "x"
    with pytest.raises(residex.JobFailed, match="not a sex") as failed:
        client.recalculate(**EXAMPLE | {"persons": persons})
    (problem,) = failed.value.problems
    assert (problem.file, problem.column, problem.lines, problem.count) == ("persons (data frame)", "sex", [5, 7], 2)
    assert failed.value.kind == "input" and client.jobs(state="failed")[0].id == failed.value.job.id
    with pytest.warns(residex.JobWarning, match="falls short|short"):
        client.recalculate(**EXAMPLE, method="logit", model=REGISTER / "model.csv", ties="published")


def test_a_notebook_gets_the_report_in_a_sandbox(client):
    run = client.recalculate(**EXAMPLE)
    assert run._repr_html_().startswith("<iframe sandbox") and html.escape(run.report()) in run._repr_html_()
    person = text_frame(REGISTER / "expected/index/persons.csv").iloc[0]
    assert client.explain(person.person_id, run=run)["status"] == person.status


def test_a_folder_holds_one_jobs_results_and_keeps_the_users_files(client, tmp_path):
    client.recalculate(**EXAMPLE, protect=True, with_persons="csv", out=tmp_path)
    assert (tmp_path / "persons.csv").stat().st_mode & 0o777 == 0o600
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "flows.csv").write_text("edited")
    with pytest.warns(residex.JobWarning, match="kept as"):
        second = client.recalculate(**EXAMPLE, weights="simple", out=tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([*second.files, "notes.txt", "flows.csv.kept-1"])
    assert (tmp_path / "balance.csv").read_text() == expected("balance", "index-simple")


def test_a_plan_runs_and_so_does_its_schedule(service, tmp_path):
    client = service.add_worker().client()
    (tmp_path / "plan.toml").write_text(PLAN)
    (tmp_path / "persons.csv").write_bytes(FILES["persons"].read_bytes())
    plan = client.run(tmp_path / "plan.toml", year=2016, out=tmp_path / "out")
    assert (tmp_path / "out/2016/final/balance.csv").read_text() == expected("balance", "calibrate")
    assert plan.steps["2016/final"].id == client.job("name:final-2016").id
    plan.steps["2016/final"].delete(force=True)

    client.create_schedule("yearly", tmp_path / "plan.toml", cron="0 6 15 3 *")
    client.pause_schedule("yearly")
    assert client.trigger_schedule("yearly", year=2016, wait=True).state == "succeeded"
    assert client.job("name:final-2016").read("balance.csv").decode() == expected("balance", "calibrate")
    (schedule,) = client.schedules()
    assert (schedule["paused"], schedule["last_outcome"], schedule["last_job_state"]) == (True, "started", "succeeded")
    assert client.status()["active_jobs"] == 0


def test_files_are_sent_once_and_roles_and_tls_hold(start, certificate, tmp_path, monkeypatch):
    tls = [f"--tls-cert={certificate}/tls.crt", f"--tls-key={certificate}/tls.key"]
    service = Service(start, tmp_path, *tls, scheme="https").add_worker()
    monkeypatch.setenv("RESIDEX_TOKEN", service.tokens["submitter"])
    client = residex.Client(service.url, ca_cert=certificate / "ca.crt", progress=False)
    for _ in range(2):
        client.recalculate(**EXAMPLE | {"signs": text_frame(FILES["signs"])})
    assert service.audit_log.read_text().count('"upload"') == len(FILES)
    with pytest.raises(residex.Refused, match="needs the role admin") as refused:
        client.recalculate(**EXAMPLE, with_persons="csv")
    assert refused.value.code == "PERMISSION_DENIED"
    with pytest.raises(residex.Unreachable):
        residex.Client(service.url).jobs()


def test_a_message_past_the_limit_is_out_of_range(client):
    connection = client._connection
    with pytest.raises(residex.Refused) as refused:
        connection.once(connection.files.UploadFile, iter([UploadFileRequest(chunk=bytes(4 << 20))]))
    assert refused.value.code == "OUT_OF_RANGE"


def test_a_watch_resumes_after_the_api_process_is_killed(service):
    updates = []

    def restart_while_waiting(update):
        updates.append(update)
        if "no worker" in update.note and service.api.poll() is None and not restarted:
            restarted.append(service.api.kill())
        elif "reconnecting" in update.note:
            service.api.wait()
            service.start_api()
            service.add_worker()

    restarted = []
    run = service.client(progress=restart_while_waiting).recalculate(**EXAMPLE)
    assert restarted and run.read("balance.csv").decode() == expected("balance")
    assert {"parse", "score"} <= {update.stage for update in updates}


@contextlib.contextmanager
def losing_a_reply(port, marker):
    """A proxy that breaks the connection at the first reply with some text. Gives its port, and whether it did."""
    lost = threading.Event()

    def pump(source, target, is_reply):
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if is_reply and marker in data and not lost.is_set():
                    lost.set()
                    break
                target.sendall(data)
            target.shutdown(socket.SHUT_RDWR)

    def accept():
        with contextlib.suppress(OSError):
            while near := listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", port))
                for ends in [(near, far, False), (far, near, True)]:
                    threading.Thread(target=pump, args=ends, daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield listener.getsockname()[1], lost


def test_a_submission_whose_reply_is_lost_makes_one_job(service):
    with losing_a_reply(int(service.url.rpartition(":")[2]), b"only-once") as (port, lost):
        client = residex.Client(f"127.0.0.1:{port}", token=service.tokens["admin"], progress=False)
        job = client.recalculate(**EXAMPLE, name="only-once", replace=True, detach=True)
        assert lost.is_set() and [own.id for own in client.jobs()] == [job.id]
        with pytest.raises(residex.JobFailed, match="cancelled"):
            job.cancel().wait()


def test_a_private_server_keeps_its_jobs_only_in_a_folder_and_no_server_is_an_error(tmp_path):
    with residex.local(tmp_path, progress=False) as first:
        kept = first.recalculate(**EXAMPLE, name="kept")
        with pytest.raises(residex.Unreachable, match="did not start"):
            residex.local(tmp_path)
    with pytest.raises(residex.Unreachable, match="is closed"):
        kept.table("population")
    with residex.local(tmp_path) as second, residex.local() as third:
        assert [job.name for job in second.jobs()] == ["kept"] and third.jobs() == []
    with pytest.raises(residex.Unreachable):
        residex.Client(f"127.0.0.1:{free_port()}").jobs()


def test_a_private_server_reads_the_tables_of_a_plan_from_a_database(postgres, monkeypatch):
    monkeypatch.setenv("RESIDEX_DATABASE", f"register={postgres}")
    monkeypatch.setenv("RESIDEX_DATABASE_PASSWORD_REGISTER", "open-sesame")
    step = FILES | {"kind": "recalculate", "persons": "db:register/persons_{year}", "name": "from-database"}
    with residex.local(progress=False) as client:
        client.run({"steps": {"population": step}}, year=2016, baseline="db:register/baseline")
        assert client.job("name:from-database").table("balance").to_csv(index=False) == expected("balance")
