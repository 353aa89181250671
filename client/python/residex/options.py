"""The keywords that every kind of job takes."""

from collections.abc import Iterable, Mapping
from typing import Literal, TypedDict

from .connection import FilePath
from .values import TimeSpan, Words


class Reading(TypedDict, total=False):
    """How to read files. A value is for every file, or for one as "persons:VALUE"."""

    column: Words | Mapping[str, str]
    encoding: Words
    date_format: Words
    decimal: Words
    sheet: Words
    where: Words | Mapping[str, str | int | Iterable[str | int]]
    map: Words | Mapping[str, Mapping[str, str]]
    sum_over: Words


class Queueing(TypedDict, total=False):
    """A job's place in the queue, and how long it may take."""

    priority: Literal["low", "normal", "high"] | None
    deadline: TimeSpan | None


class Submission(Queueing, total=False):
    """How a job is followed. With `detach`, the call returns at once, and `Job.wait` follows it later."""

    out: FilePath | None
    detach: bool
    idempotency_key: str | None


class Options(Reading, Submission, total=False):
    name: str | None
    replace: bool
    shards: int | None
    xlsx: bool


def refuse_unknown(keywords: Iterable[str], known: frozenset[str]) -> None:
    """A mistyped keyword would otherwise give figures for the default."""
    if unknown := sorted(set(keywords) - known):
        raise TypeError(f"unknown keyword {', '.join(unknown)}; a method's keywords are its command's flags")
