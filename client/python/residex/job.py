"""A job on a server: following it, and reading its results. Every download is checked against its hash."""

from __future__ import annotations

import html
import io
import json
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import pandas as pd
from blake3 import blake3

from . import tables
from .connection import Connection, FilePath, Outage, own_errors
from .errors import JobWarning, Refused, ResidexError, Unreachable
from .folder import ResultFolder, stays_inside
from .progress import Listener, Update, listening
from .v1 import jobs_pb2
from .values import as_dict, word_of

NO_WORKER = "no worker that could run the job is alive; it waits for one"


@dataclass(frozen=True)
class Problem:
    """One kind of fault in one input file, or one delivery check that failed."""

    file: str
    lines: list[int]
    column: str
    cause: str
    remedy: str
    count: int
    check: str


class JobFailed(ResidexError):
    """A job failed or was cancelled. `kind` is "input" when its files or parameters are at fault."""

    def __init__(self, job: Job) -> None:
        failure = job.message.failure
        super().__init__(failure.message or f"job {job.id} was cancelled")
        self.job = job
        self.kind = word_of(jobs_pb2.FailureKind.DESCRIPTOR, failure.kind) or "cancelled"
        self.problems = job.problems


class Job:
    """A job as it was last seen. It can stand wherever a keyword takes a job."""

    def __init__(self, connection: Connection, message: jobs_pb2.Job, progress: bool | Listener) -> None:
        self.message = message
        self._connection = connection
        self._progress = progress
        self._last_event = 0

    @property
    def id(self) -> str:
        return self.message.id

    @property
    def reference(self) -> str:
        return f"job:{self.id}"

    def at(self, year: int) -> str:
        """One year's run of a revision."""
        return f"{self.reference}@{year}"

    @property
    def name(self) -> str | None:
        return self.message.name or None

    @property
    def kind(self) -> str:
        return (self.message.spec.WhichOneof("kind") or "").replace("_", "-")

    @property
    def state(self) -> str:
        """One of queued, running, succeeded, failed and cancelled."""
        return word_of(jobs_pb2.JobState.DESCRIPTOR, self.message.state) or ""

    @property
    def summary(self) -> str:
        return "\n".join(self.message.outcome.summary)

    @property
    def figures(self) -> dict[str, float]:
        return dict(sorted(self.message.outcome.figures.items()))

    @property
    def warnings(self) -> list[str]:
        return list(self.message.outcome.warnings)

    @property
    def problems(self) -> list[Problem]:
        return [
            Problem(own.file, list(own.lines), own.column, own.cause, own.remedy, own.count, own.check)
            for own in self.message.failure.problems
        ]

    @property
    def files(self) -> list[str]:
        return [file.name for file in self.message.outcome.files]

    @property
    def details(self) -> dict[str, Any]:
        """All that the API says of it."""
        return as_dict(self.message)

    @property
    def steps(self) -> dict[str, Job]:
        """A plan's jobs, by labels such as "2016/population"."""
        return {step.label: self._fetch(step.job) for step in self.message.steps}

    def _fetch(self, job: str) -> Job:
        answer = self._connection.call(self._connection.jobs.GetJob, jobs_pb2.GetJobRequest(job=job))
        return Job(self._connection, answer.job, self._progress)

    def refresh(self) -> Job:
        self.message = self._fetch(self.id).message
        return self

    def wait(self) -> Job:
        """Follows it to its end, through any restart of the server. Raises `JobFailed` unless it succeeds."""
        try:
            with listening(self._progress) as listener:
                self.message = self._follow(listener)
        except (KeyboardInterrupt, Unreachable) as error:
            error.add_note(f"Job {self.id} goes on. client.job('{self.id}') can wait() for it or cancel() it.")
            raise
        if self.state != "succeeded":
            raise JobFailed(self)
        for warning in self.warnings:
            warnings.warn(warning, JobWarning, stacklevel=2)
        return self

    def _follow(self, listener: Listener) -> jobs_pb2.Job:
        outage = Outage(self._connection.patience)
        while True:
            try:
                for event in self._events():
                    outage.end()
                    if event.HasField("ended"):
                        return event.ended
                    if event.HasField("progress"):
                        listener(Update(event.progress.stage, event.progress.done, event.progress.total))
                    if event.note or event.no_worker:
                        listener(Update(note=event.note or NO_WORKER))
                raise Unreachable("the stream of progress broke off")
            except Unreachable as error:
                if outage.since is None:
                    listener(Update(note="lost the server; reconnecting"))
                outage.wait_out(error)

    def _events(self) -> Iterator[jobs_pb2.WatchJobResponse]:
        request = jobs_pb2.WatchJobRequest(job=self.id, after_event=self._last_event)
        stream = self._connection.once(self._connection.jobs.WatchJob, request)
        try:
            with own_errors():
                for event in stream:
                    self._last_event = event.event_number or self._last_event
                    yield event
        finally:
            stream.cancel()

    def cancel(self) -> Job:
        request = jobs_pb2.CancelJobRequest(job=self.id)
        self.message = self._connection.call(self._connection.jobs.CancelJob, request).job
        return self

    def retry(self, *, detach: bool = False) -> Job:
        """Starts over a job that failed or was cancelled. A plan keeps the steps that succeeded."""
        answer = self._connection.once(self._connection.jobs.RetryJob, jobs_pb2.RetryJobRequest(job=self.id))
        self.message = answer.job
        self._last_event = answer.after_event
        return self if detach else self.wait()

    def delete(self, *, force: bool = False) -> list[str]:
        """Removes it with its results and personal data. Gives the ids of the jobs that are gone."""
        request = jobs_pb2.DeleteJobRequest(job=self.id, force=force)
        return list(self._connection.once(self._connection.jobs.DeleteJob, request).deleted)

    def _results(self) -> list[jobs_pb2.ResultFile]:
        if self.state != "succeeded" and self.refresh().state != "succeeded":
            raise Refused(f"job {self.id} has no results, as its state is {self.state}", "FAILED_PRECONDITION")
        return list(self.message.outcome.files)

    def _result(self, *names: str) -> jobs_pb2.ResultFile:
        found = [file for name in names for file in self._results() if file.name == name]
        if not found:
            raise Refused(f"job {self.id} has no {names[0]}; it has {', '.join(self.files) or 'no file'}", "NOT_FOUND")
        return found[0]

    def _download(self, file: jobs_pb2.ResultFile, out: IO[bytes]) -> None:
        def attempt() -> None:
            out.seek(0)
            out.truncate()
            hasher = blake3()
            request = jobs_pb2.DownloadResultRequest(job=self.id, name=file.name)
            for part in self._connection.once(self._connection.jobs.DownloadResult, request):
                hasher.update(part.chunk)
                out.write(part.chunk)
            if hasher.hexdigest() != file.hash:
                raise Unreachable(f"{file.name} did not arrive whole")

        self._connection.persist(attempt)

    def read(self, name: str) -> bytes:
        """One result file, such as "results.xlsx"."""
        out = io.BytesIO()
        self._download(self._result(name), out)
        return out.getvalue()

    def table(self, name: str) -> pd.DataFrame:
        """A result table, such as "population", or "2018/population" of a revision. Codes are text."""
        file = self._result(f"{name}.csv", f"{name}.parquet", f"release/{name}.csv", name)
        if not file.name.endswith((".csv", ".parquet")):
            raise ValueError(f"{file.name} is not a table; read() gives its bytes")
        return tables.read(file.name, self.read(file.name))

    def manifest(self) -> dict[str, Any]:
        manifest: dict[str, Any] = json.loads(self.read(self._result("manifest.json", "release/manifest.json").name))
        return manifest

    def report(self) -> str:
        """Its report as HTML. A notebook shows it when the job is a cell's value."""
        return self.read(self._result("report.html", "release/report.html").name).decode()

    def save(self, out: FilePath) -> Path:
        """Saves its results in place of those that the folder holds, and a plan's steps in folders of their own."""
        folder = ResultFolder(Path(out).expanduser())
        results = self._results()
        if not all(stays_inside(name) for name in [*self.files, *(step.label for step in self.message.steps)]):
            raise Refused("the server named a result outside the folder", "INTERNAL")
        if self.message.steps:
            self._save_steps(folder)
        folder.path.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".residex-arriving-", dir=folder.path) as scratch:
            arrived = {}
            for number, file in enumerate(results):
                part = Path(scratch, str(number))
                part.touch(0o600 if file.person_level else 0o666)
                try:
                    with part.open("wb") as target:
                        self._download(file, target)
                    arrived[file.name] = part
                except Refused as refusal:
                    if not (file.person_level and refusal.code == "PERMISSION_DENIED"):
                        raise
                    warnings.warn(f"{file.name} is left out, as {refusal}", JobWarning, stacklevel=2)
            folder.replace(arrived)
        return folder.path

    def _save_steps(self, folder: ResultFolder) -> None:
        """A year that this plan has run keeps no step of an earlier plan."""
        steps = self.steps
        years = {label.rpartition("/")[0] for label in steps}
        stale = [label for label in folder.steps() if label not in steps and label.rpartition("/")[0] in years]
        folder.mark_incomplete({})
        for label, step in steps.items():
            step.save(folder.path / label)
        for earlier in (ResultFolder(folder.path / label) for label in stale):
            if earlier.listings():
                earlier.replace({})

    def __repr__(self) -> str:
        heading = f"<{self.kind} job {self.name or self.id}, {self.state}>"
        return "\n".join(filter(None, [heading, self.summary, self.message.failure.message]))

    def _repr_html_(self) -> str | None:
        """The sandbox keeps the report's styles from the notebook. With no report, the notebook shows the summary."""
        try:
            page = html.escape(self.report())
        except ResidexError:
            return None
        return f'<iframe sandbox title="Report" srcdoc="{page}" style="width:100%;height:720px;border:0"></iframe>'
