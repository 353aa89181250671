"""Copies a synthetic register in another shape: reshape.py text-ids|many-places REGISTER OUT."""

from __future__ import annotations

import sys
from pathlib import Path

import polars as pl

FILES = ["baseline", "places", "2016/persons", "2016/signs", "2016/events", "2016/overrides"]
PLACES = 249_000


def text_ids(table: pl.DataFrame) -> pl.DataFrame:
    return table.with_columns(("EE-" + pl.col(name)).alias(name) for name in table.columns if name.endswith("_id"))


def many_places(table: pl.DataFrame) -> pl.DataFrame:
    if "county" in table.columns:
        number = pl.int_range(PLACES)
        return pl.select(place=number, county=pl.format("county {}", number % 15))
    place = pl.col("person_id").hash(1) % PLACES
    return table.with_columns(place.alias(name) for name in table.columns if name.endswith("place"))


def main() -> None:
    reshape = {"text-ids": text_ids, "many-places": many_places}[sys.argv[1]]
    register, out = map(Path, sys.argv[2:])
    (out / "2016").mkdir(parents=True, exist_ok=True)
    for name in FILES:
        reshape(pl.read_csv(register / f"{name}.csv", infer_schema=False)).write_csv(out / f"{name}.csv")


if __name__ == "__main__":
    main()
