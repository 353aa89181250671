"""One job's files, frames and earlier jobs. Every file is found and hashed before anything is sent."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from . import frames, reading
from .connection import FilePath
from .options import Options, refuse_unknown
from .uploads import Upload
from .v1.derive_pb2 import RawSource
from .v1.files_pb2 import FileOrJob, InputFile
from .v1.population_pb2 import SignsFile
from .values import HasReference, reference

Source = FilePath | frames.Frame
Sources = Source | Iterable[Source]
# A mapping names the sign of each list of ids.
Signs = Source | HasReference | Iterable[Source | HasReference] | Mapping[str, Source | Iterable[str | int]]
# By the names that rules use, or as "NAME=FILE".
RawSources = Mapping[str, Sources] | str | Iterable[str]

JOB_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}(@\d{4})?")
TAKE_JOBS = ("previous", "model")


def is_job(value: object) -> bool:
    if not isinstance(value, str):
        return not frames.is_frame(value) and isinstance(value, HasReference)
    return value.startswith(("job:", "name:", "step:")) or bool(JOB_ID.fullmatch(value) and not Path(value).exists())


def listed(sources: Any) -> list[Any]:
    is_one = isinstance(sources, str | os.PathLike) or frames.is_frame(sources) or not isinstance(sources, Iterable)
    return [sources] if is_one else list(sources)


def named_signs(signs: Signs) -> list[tuple[str, Any]]:
    """NAME=FILE names a register's sign, unless a file has that very name."""
    if isinstance(signs, Mapping):
        return list(signs.items())
    found = [(source, isinstance(source, str) and re.fullmatch(r"([^/:=]*)=(.*)", source)) for source in listed(signs)]
    return [(named[1], named[2]) if named and not Path(source).exists() else ("", source) for source, named in found]


def named_sources(sources: RawSources) -> list[tuple[str, Any]]:
    if isinstance(sources, Mapping):
        return [(name, file) for name, files in sources.items() for file in listed(files)]
    named = named_signs(sources)
    if not all(name for name, _ in named):
        raise ValueError("source needs the names that rules use; write it as {'wages': 'wages.csv'}")
    return named


class Inputs:
    def __init__(self, folder: Path, options: Options, **tables: Any) -> None:
        """Paths are relative to `folder`. `tables` has each keyword that can give a file."""
        refuse_unknown(options, Options.__optional_keys__)
        self.folder = folder
        self.uploads: list[Upload] = []
        self.jobs = {table: reference(tables[table]) for table in TAKE_JOBS if is_job(tables.get(table))}
        self.sign_jobs: list[SignsFile] = []
        # For each file, the name of its sign or source, if it has one.
        self.names: list[str] = []
        self.files: list[tuple[str, InputFile]] = []
        for table, given in tables.items():
            if given is None or table in self.jobs:
                continue
            named = self.named(table, given)
            self.names += [name for name, _ in named]
            for number, (sign, source) in enumerate(named, 1):
                label = sign or (f"{table} {number}" if len(named) > 1 else table)
                self.files.append((table, self.prepare(table, label, source, sign)))
        sources = [name if table == "source" else None for name, (table, _) in zip(self.names, self.files, strict=True)]
        reading.apply(options, self.files, sources)

    def named(self, table: str, given: Any) -> list[tuple[str, Any]]:
        """The files of one keyword. Derive jobs among signs are kept apart."""
        if table == "source":
            return named_sources(given)
        if table != "signs":
            return [("", source) for source in listed(given)]
        named = named_signs(given)
        self.sign_jobs = [SignsFile(job=reference(job), sign=sign) for sign, job in named if is_job(job)]
        return [(sign, source) for sign, source in named if not is_job(source)]

    def prepare(self, table: str, label: str, source: Any, sign: str) -> InputFile:
        if isinstance(source, str) and source.startswith("inbox:"):
            return InputFile(inbox_path=source.removeprefix("inbox:"), name=source)
        if isinstance(source, str) and source.startswith("db:"):
            return InputFile(database_table=source.removeprefix("db:"), name=source)
        if frames.is_frame(source) or (table == "signs" and sign and frames.is_ids(source)):
            frame = frames.as_signs(source, sign) if table == "signs" else frames.as_table(source, counts=table)
            upload = Upload(f"{label} (data frame)", frames.as_parquet(frame))
        elif isinstance(source, str | os.PathLike):
            upload = self.local_file(table, self.folder / Path(source).expanduser())
        else:
            raise TypeError(f"{table} must be a path or a data frame, and not {type(source).__name__}")
        self.uploads.append(upload)
        return InputFile(hash=upload.hash, name=upload.name)

    @staticmethod
    def local_file(table: str, path: Path) -> Upload:
        if re.search(r"\{year([+-]\d+)?\}", str(path)):
            raise ValueError(f"{table} differs by year, so in a schedule it must be an inbox: path or a db: table")
        if not path.exists():
            hints = {"weights": "; the kinds are log-ratio, ratio and simple"}
            hints |= dict.fromkeys((*TAKE_JOBS, "signs"), f"; if it is a job's name, write 'name:{path.name}'")
            raise FileNotFoundError(f"{table}: there is no file {path}{'' if path.suffix else hints.get(table, '')}")
        return Upload(str(path), path)

    def all(self, table: str) -> list[InputFile]:
        return [file for own, file in self.files if own == table]

    def all_named(self, table: str) -> list[tuple[str, InputFile]]:
        return [(name, file) for name, (own, file) in zip(self.names, self.files, strict=True) if own == table]

    def file(self, table: str) -> InputFile | None:
        files = self.all(table)
        if len(files) > 1:
            raise ValueError(f"{table} takes one file or frame, and has {len(files)}")
        return files[0] if files else None

    def file_or_job(self, table: str) -> FileOrJob:
        return FileOrJob(job=self.jobs[table]) if table in self.jobs else FileOrJob(file=self.file(table))

    def signs(self) -> list[SignsFile]:
        return [SignsFile(file=file, sign=name) for name, file in self.all_named("signs")] + self.sign_jobs

    def sources(self) -> list[RawSource]:
        return [RawSource(file=file, name=name) for name, file in self.all_named("source")]
