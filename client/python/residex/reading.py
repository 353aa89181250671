"""Gives each file its reading options, by the rules of the command line."""

from collections.abc import Iterable, Mapping
from typing import Any

from .options import Reading
from .v1.files_pb2 import DecimalMark, InputFile, LabelMapping, ReadOptions, RowFilter
from .values import choice, texts

# The keywords that give a job a table.
TABLES = frozenset(
    "persons previous signs events places overrides id_changes blocked_addresses weights model truth mirror recode "
    "deaths population undercount rules source".split()
)


def as_flags(keyword: str, given: Any) -> list[str]:
    """A mapping becomes the texts that the flag would take."""
    if not isinstance(given, Mapping):
        return texts(given)
    if keyword == "map":
        return [f"{column}:{label}={meaning}" for column, labels in given.items() for label, meaning in labels.items()]
    flags = []
    for column, values in given.items():
        is_several = isinstance(values, Iterable) and not isinstance(values, str)
        kept = list(values) if is_several else [values]
        if not kept:
            raise ValueError(f"{keyword} has no value for {column}")
        flags += [f"{column}={value}" for value in kept]
    return flags


def scope_of(keyword: str, flag: str, names: Iterable[str]) -> tuple[str | None, str]:
    """Splits "persons:VALUE", or "PATH:VALUE" for one of several files."""
    by_path = [(name, flag.removeprefix(f"{name}:")) for name in names if flag.startswith(f"{name}:")]
    table, colon, rest = flag.partition(":")
    by_table = [(table.replace("-", "_"), rest)] if colon and table.replace("-", "_") in TABLES else []
    # In map="signs:A=B", what looks like a file is the column.
    whole = [(scope, value) for scope, value in by_path + by_table if keyword != "map" or ":" in value]
    return whole[0] if whole else (None, flag)


def as_options(keyword: str, value: str) -> ReadOptions:
    before, equals, after = value.partition("=")
    column, colon, rest = value.partition(":")
    match keyword:
        case "column" if equals:
            return ReadOptions(columns={before: after})
        case "where" if equals:
            return ReadOptions(filters=[RowFilter(column=before.strip(), value=after.strip())])
        case "map" if colon and "=" in rest:
            label, _, meaning = rest.rpartition("=")
            mapping = LabelMapping(column=column.strip(), label=label.strip(), meaning=meaning.strip())
            return ReadOptions(mappings=[mapping])
        case "sum_over":
            return ReadOptions(sum_over=[value])
        case "encoding":
            return ReadOptions(encoding=value)
        case "date_format":
            return ReadOptions(date_format=value)
        case "sheet":
            return ReadOptions(sheet=value)
        case "decimal":
            return ReadOptions(decimal=choice(keyword, DecimalMark, {".": "point", ",": "comma"}.get(value, value)))
    form = {"column": "NAME=HEADER", "where": "COLUMN=VALUE", "map": "COLUMN:FROM=TO"}[keyword]
    raise ValueError(f"{keyword}={value!r}: write it as {form}")


def apply(options: Mapping[str, Any], files: list[tuple[str, InputFile]], sources: list[str | None]) -> None:
    """`files` has each with the keyword that gave it, and `sources` the name that rules have for each."""
    names = [file.name for _, file in files] + [source for source in sources if source]
    for keyword in Reading.__annotations__:
        scoped = [scope_of(keyword, flag, names) for flag in as_flags(keyword, options.get(keyword) or ())]
        # A value for one file beats a value for all.
        for scope, value in sorted(scoped, key=lambda pair: pair[0] is not None):
            described = zip(files, sources, strict=True)
            chosen = [file for (table, file), source in described if scope in (None, table, file.name, source)]
            if scope and not chosen:
                raise ValueError(f"{keyword} is for {scope}, but the job has no such file")
            for file in chosen:
                file.options.MergeFrom(as_options(keyword, value))
