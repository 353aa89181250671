"""The client. It submits the jobs of `commands`, and has the calls that are about no one kind of job."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable
from typing import Any, Literal, Self, Unpack

from . import values
from .commands import Commands, Draft, checks
from .connection import Certificates, Connection, FilePath
from .errors import Refused
from .inputs import Source
from .job import Job
from .options import Options, Queueing, Submission, refuse_unknown
from .plans import FIRING_YEAR, PlanBuilder, PlanSource
from .progress import Listener, listening
from .uploads import Upload
from .v1 import jobs_pb2, schedules_pb2, status_pb2
from .values import JobReference, Words, Years, as_dict, choice

DEFAULT_SERVER = "http://127.0.0.1:50051"
# How the server's refusal ends when a file has gone, with a deleted job, since it was seen to be there.
NOT_UPLOADED = "has not been uploaded"
UPLOAD_ROUNDS = 10
MOST_YEARS = 500


def submission(spec: jobs_pb2.JobSpec, options: Options, key: str | None) -> jobs_pb2.SubmitJobRequest:
    return jobs_pb2.SubmitJobRequest(
        spec=spec,
        name=options.get("name"),
        replace=options.get("replace"),
        priority=choice("priority", jobs_pb2.Priority, options.get("priority")),
        deadline=values.deadline(options.get("deadline")),
        idempotency_key=key,
    )


class Client(Commands[Job]):
    """A connection to a server. A job's method waits for it, and raises `JobFailed` unless it succeeds."""

    def __init__(
        self,
        server: str | None = None,
        *,
        token: str | None = None,
        ca_cert: FilePath | None = None,
        tls_name: str | None = None,
        client_cert: FilePath | None = None,
        client_key: FilePath | None = None,
        reconnect: float = 60,
        progress: bool | Listener = True,
    ) -> None:
        """What is not given comes from the command line's variables, such as RESIDEX_SERVER and RESIDEX_TOKEN.

        An outage is waited out for `reconnect` seconds. `progress` may be a function that takes each `Update`.
        """

        def setting(value: FilePath | None, variable: str) -> str:
            return os.environ.get(f"RESIDEX_{variable}", "") if value is None else os.fspath(value)

        certificates = Certificates(
            ca_cert=setting(ca_cert, "CA_CERT"),
            client_cert=setting(client_cert, "CLIENT_CERT"),
            client_key=setting(client_key, "CLIENT_KEY"),
            tls_name=setting(tls_name, "TLS_NAME"),
        )
        self.server = setting(server, "SERVER") or DEFAULT_SERVER
        self._connection = Connection(self.server, setting(token, "TOKEN").strip(), certificates, reconnect)
        self._progress = progress

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _job(self, message: jobs_pb2.Job) -> Job:
        return Job(self._connection, message, self._progress)

    def _upload(self, uploads: Iterable[Upload]) -> None:
        with listening(self._progress) as listener:
            for upload in {upload.hash: upload for upload in uploads}.values():
                upload.send(self._connection, listener)

    def _take(self, draft: Draft) -> Job:
        options = draft.options
        if options.get("detach"):
            values.only_for("detach=False", out=options.get("out"))
        # With a key, a submission whose reply was lost makes no second job.
        request = submission(draft.spec, options, options.get("idempotency_key") or str(uuid.uuid4()))
        job = self._submit(request, draft.uploads)
        if not options.get("detach"):
            job.wait()
        if out := options.get("out"):
            job.save(out)
        return job

    def _submit(self, request: jobs_pb2.SubmitJobRequest, uploads: list[Upload], rounds: int = UPLOAD_ROUNDS) -> Job:
        self._upload(uploads)
        try:
            return self._job(self._connection.call(self._connection.jobs.SubmitJob, request).job)
        except Refused as refusal:
            if rounds == 1 or not str(refusal).endswith(NOT_UPLOADED):
                raise
        return self._submit(request, uploads, rounds - 1)

    def run(
        self,
        plan: PlanSource,
        *,
        year: int | None = None,
        years: Years | None = None,
        baseline: Source | JobReference | None = None,
        replace: bool = False,
        xlsx: bool = False,
        accept: Words = (),
        **options: Unpack[Submission],
    ) -> Job:
        """Runs a plan on the server, for one year or year after year. `baseline` is the first year's `previous`."""
        refuse_unknown(options, Submission.__optional_keys__)
        if year is not None:
            values.only_for("no year", years=years)
        span = values.period("years", year if years is None else years)
        builder = PlanBuilder(plan)
        first, *later = range(span.first, span.last + 1)[:MOST_YEARS] if span else [None]
        builder.add_year(first, baseline)
        for each in later:
            builder.add_year(each)
        for step in builder.steps:
            step.replace |= replace
            step.spec.xlsx |= xlsx
            if step.spec.HasField("recalculate"):
                step.spec.recalculate.accept.extend(checks(accept))
        return self._take(Draft(builder.spec(), builder.uploads, Options(**options)))

    def job(self, job: JobReference) -> Job:
        """A job by its id, or by "name:NAME"."""
        request = jobs_pb2.GetJobRequest(job=values.reference(job))
        return self._job(self._connection.call(self._connection.jobs.GetJob, request).job)

    def jobs(
        self,
        *,
        state: Literal["queued", "running", "succeeded", "failed", "cancelled"] | None = None,
        kind: str = "",
        name: str | None = None,
        year: int | None = None,
        limit: int = 50,
    ) -> list[Job]:
        """The newest jobs that pass the filters. In `name`, * stands for any text."""
        found: list[Job] = []
        token = ""
        while len(found) < limit:
            request = jobs_pb2.ListJobsRequest(
                page_size=min(limit - len(found), 200),
                page_token=token,
                state=choice("state", jobs_pb2.JobState, state),
                kind=kind.replace("_", "-"),
                name=name,
                year=year,
            )
            page = self._connection.call(self._connection.jobs.ListJobs, request)
            found += map(self._job, page.jobs)
            if not (token := page.next_page_token):
                break
        return found

    def explain(self, person_id: str, *, run: JobReference) -> dict[str, Any]:
        """Why a person is or is not resident in a run. It needs the role admin, and is audited."""
        request = jobs_pb2.ExplainPersonRequest(job=values.reference(run), person_id=str(person_id))
        return as_dict(self._connection.call(self._connection.jobs.ExplainPerson, request).explanation)

    def lock(self, name: str) -> None:
        """Keeps a name from everyone but admins."""
        self._connection.call(self._connection.jobs.SetNameLock, jobs_pb2.SetNameLockRequest(name=name, locked=True))

    def unlock(self, name: str) -> None:
        self._connection.call(self._connection.jobs.SetNameLock, jobs_pb2.SetNameLockRequest(name=name, locked=False))

    def status(self) -> dict[str, Any]:
        """The workers, the queue, the store, and the schedules that need attention."""
        return as_dict(self._connection.once(self._connection.status.GetStatus, status_pb2.GetStatusRequest()))

    def create_schedule(
        self,
        name: str,
        plan: PlanSource,
        *,
        cron: str,
        timezone: str = "UTC",
        replace: bool = False,
        **options: Unpack[Queueing],
    ) -> dict[str, Any]:
        """Runs a plan by the clock, with the year of each firing."""
        refuse_unknown(options, Queueing.__optional_keys__)
        builder = PlanBuilder(plan)
        builder.add_year(FIRING_YEAR)
        job = submission(builder.spec(), Options(**options), None)
        self._upload(builder.uploads)
        request = schedules_pb2.CreateScheduleRequest(name=name, cron=cron, timezone=timezone, job=job, replace=replace)
        return as_dict(self._connection.once(self._connection.schedules.CreateSchedule, request).schedule)

    def schedules(self) -> list[dict[str, Any]]:
        found: list[dict[str, Any]] = []
        token = ""
        while True:
            request = schedules_pb2.ListSchedulesRequest(page_size=200, page_token=token)
            page = self._connection.call(self._connection.schedules.ListSchedules, request)
            found += map(as_dict, page.schedules)
            if not (token := page.next_page_token):
                return found

    def trigger_schedule(self, name: str, *, year: int | None = None, accept: Words = (), wait: bool = False) -> Job:
        """Fires a schedule now, for this year or the one given."""
        key = str(uuid.uuid4())
        request = schedules_pb2.TriggerScheduleRequest(name=name, year=year, idempotency_key=key, accept=checks(accept))
        job = self._job(self._connection.call(self._connection.schedules.TriggerSchedule, request).job)
        return job.wait() if wait else job

    def pause_schedule(self, name: str) -> None:
        self._connection.call(self._connection.schedules.PauseSchedule, schedules_pb2.PauseScheduleRequest(name=name))

    def resume_schedule(self, name: str) -> None:
        self._connection.call(self._connection.schedules.ResumeSchedule, schedules_pb2.ResumeScheduleRequest(name=name))

    def delete_schedule(self, name: str) -> None:
        self._connection.once(self._connection.schedules.DeleteSchedule, schedules_pb2.DeleteScheduleRequest(name=name))
