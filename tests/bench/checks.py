"""How often the delivery checks catch a cut file, and how often they raise something in a sound year."""

from __future__ import annotations

import csv
import json
import subprocess
from collections import Counter
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import polars as pl
from cluster import CLIENT, ENVIRONMENT, Argument, Cluster, cluster

# Each table, the share of its rows that is cut off, and the columns that it may be in order of.
CUTS = [
    ("persons", 0.05, ["person_id", "birth_date", "place"]),
    ("signs", 0.15, ["person_id", "date", "sign"]),
    ("events", 0.15, ["person_id", "date", "event"]),
]


def raised(servers: Cluster, register: Path, year: int, previous: Argument, **changed: Path) -> tuple[str, set[str]]:
    """A run's job, and the checks that warned or, with `!`, failed."""
    out = servers.folder / "out"
    command: list[Argument] = [CLIENT, "--server", servers.url, "--json", "recalculate", "--year", str(year)]
    command += ["--previous", previous, "--places", register / "places.csv", "--out", out]
    for table in ["persons", "signs", "events", "overrides"]:
        command += [f"--{table}", changed.get(table, register / f"{year}/{table}.csv")]
    job = json.loads(subprocess.run(command, capture_output=True, env=ENVIRONMENT, check=False).stdout)
    if job["state"] != "succeeded":
        failed = {f"{problem['check']}!" for problem in job.get("problems", []) if problem["check"]}
        if not failed:
            raise SystemExit(job["error"])
        return job["id"], failed
    with (out / "checks.csv").open(encoding="utf-8") as file:
        return job["id"], {row["check"] for row in csv.DictReader(file) if row["outcome"] == "warning"}


def cut_files(register: Path, year: int, to: Path) -> Iterator[tuple[str, str]]:
    """Writes each cut file in turn, and gives its table and its order."""
    for table, share, columns in CUTS:
        rows = pl.read_csv(register / f"{year}/{table}.csv", infer_schema=False).sample(
            fraction=1, shuffle=True, seed=1
        )
        for order in ["no order", *columns]:
            ordered = rows
            if order == "date" and table == "signs":
                day = pl.int_range(pl.len()) * 365 // pl.len()
                ordered = rows.with_columns(date=pl.lit(date(year - 1, 1, 1)) + pl.duration(days=day))
            elif order != "no order":
                ordered = rows.sort(order, maintain_order=True)
            ordered.head(round(len(rows) * (1 - share))).write_csv(to)
            yield table, order


def measure(registers: list[Path]) -> None:
    alarms: dict[int, Counter[str]] = {}
    caught: Counter[tuple[str, str, str]] = Counter()
    for register in registers:
        with cluster(workers=1) as servers:
            previous: Argument = register / "baseline.csv"
            years = sorted(int(folder.name) for folder in register.iterdir() if folder.name.isdigit())
            for year in years:
                cut = servers.folder / "cut.csv"
                start = "a baseline" if year == years[0] else "a job"
                for table, order in cut_files(register, year, cut) if year in years[:2] else []:
                    caught[table, order, start] += bool(raised(servers, register, year, previous, **{table: cut})[1])
                previous, checks = raised(servers, register, year, previous)
                alarms.setdefault(year, Counter()).update(checks)
    print(f"  of {len(registers)} registers, those in which a sound year raised each check:")
    for year, counts in alarms.items():
        print(f"    {year}  {', '.join(f'{check} {count}' for check, count in sorted(counts.items())) or 'none'}")
    print("  those in which a cut was caught, after a baseline and after a job:")
    for table, _, columns in CUTS:
        for order in ["no order", *columns]:
            print(f"    {table:<8}{order:<12}{caught[table, order, 'a baseline']:>3}{caught[table, order, 'a job']:>4}")
