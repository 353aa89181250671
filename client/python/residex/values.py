"""From keywords' values to the API's. Each takes what its flag takes, and Python's own form of the same."""

import re
from collections.abc import Iterable, Mapping
from datetime import timedelta
from numbers import Real
from typing import Any, Protocol, runtime_checkable

from google.protobuf.duration_pb2 import Duration
from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message

from .v1.life_tables_pb2 import Period


@runtime_checkable
class HasReference(Protocol):
    @property
    def reference(self) -> str: ...


JobReference = str | HasReference
JobReferences = JobReference | Iterable[JobReference]
Words = str | Iterable[str]
Years = int | str | tuple[int, int] | range
TimeSpan = float | str | timedelta

SECONDS = {"s": 1, "m": 60, "h": 3600}


def reference(job: JobReference) -> str:
    return job if isinstance(job, str) else job.reference


def references(jobs: JobReferences) -> list[str]:
    return [reference(jobs)] if isinstance(jobs, str | HasReference) else [reference(job) for job in jobs]


def texts(given: Words) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def whole(keyword: str, number: float | None) -> int | None:
    """A job's figures are floats."""
    if number is not None and not (isinstance(number, Real) and float(number).is_integer()):
        raise ValueError(f"{keyword} must be a whole number")
    return None if number is None else int(number)


def one_word(keyword: str, given: Words | None) -> str | None:
    if given is not None and len(texts(given)) != 1:
        raise ValueError(f"{keyword} takes one name")
    return None if given is None else texts(given)[0]


def words(given: Words) -> list[str]:
    """Commas divide them too."""
    return [word for text in texts(given) for word in text.split(",")]


def enum_words(descriptor: Any) -> dict[str, Any]:
    """An enum's numbers, by their words on the command line."""
    unspecified, *others = descriptor.values
    prefix = unspecified.name.removesuffix("UNSPECIFIED")
    return {value.name.removeprefix(prefix).lower().replace("_", "-"): value.number for value in others}


def word_of(descriptor: Any, number: int) -> str | None:
    return next((word for word, own in enum_words(descriptor).items() if own == number), None)


def choice(keyword: str, enum: Any, word: str | None) -> Any:
    if word is None:
        return None
    known = enum_words(enum.DESCRIPTOR)
    number = known.get(str(word).replace("_", "-"))
    if number is None:
        raise ValueError(f"{keyword} must be one of {', '.join(known)}")
    return number


def period(keyword: str, years: Years | None) -> Period | None:
    if years is None:
        return None
    if isinstance(years, range):
        ends = [years.start, years.stop - 1] if years.step == 1 else []
    elif isinstance(years, tuple):
        ends = list(years)
    else:
        found = re.fullmatch(r"\s*(\d+)\s*(?:[-–]\s*(\d+)\s*)?", str(years))
        ends = [int(found[1]), int(found[2] or found[1])] if found else []
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{keyword} must be a year, or a range such as '1997-2002'")
    return Period(first=ends[0], last=ends[1])


def deadline(span: TimeSpan | None) -> Duration | None:
    if span is None:
        return None
    if isinstance(span, timedelta):
        seconds = span.total_seconds()
    elif re.fullmatch(r"(\d+(\.\d+)?[hms] ?)+|\d+(\.\d+)?", str(span)):
        parts = re.findall(r"([\d.]+)([hms]?)", str(span))
        seconds = sum(float(number) * SECONDS.get(unit, 1) for number, unit in parts)
    else:
        seconds = 0
    if seconds <= 0:
        raise ValueError("deadline must be a time such as '90s', '30m' or '2h'")
    return Duration(seconds=int(seconds), nanos=int(seconds % 1 * 1e9))


def given(**keywords: object) -> list[str]:
    return [name for name, value in keywords.items() if value is not None and value is not False]


def exactly_one(**keywords: object) -> None:
    """A message would keep the last of them in silence."""
    if len(given(**keywords)) != 1:
        raise ValueError(f"give exactly one of {', '.join(keywords)}")


def only_for(condition: str, **keywords: object) -> None:
    """Call it where the condition does not hold."""
    if names := given(**keywords):
        raise ValueError(f"{' and '.join(names)} can be given only with {condition}")


def as_dict(message: Message) -> dict[str, Any]:
    """Every field by its name in the API, with numbers as numbers and choices as their words."""
    plain = MessageToDict(message, always_print_fields_with_no_presence=True, preserving_proto_field_name=True)
    for field in message.DESCRIPTOR.fields:
        if field.name in plain:
            plain[field.name] = plain_value(field, getattr(message, field.name), plain[field.name])
    return plain


def plain_value(field: Any, value: Any, as_json: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(sorted(value.items()))
    if field.message_type and field.message_type.full_name.startswith("google."):
        return as_json

    def one(item: Any) -> Any:
        if field.enum_type:
            return word_of(field.enum_type, item)
        return as_dict(item) if field.message_type else item

    return [one(item) for item in value] if field.is_repeated else one(value)
