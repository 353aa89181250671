"""Holds the revision and the index against the truth of synthetic registers."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from pathlib import Path
from statistics import mean

from cluster import Cluster, cluster


def years_of(register: Path) -> list[int]:
    return sorted(int(folder.name) for folder in register.iterdir() if folder.name.isdigit())


def index_runs(servers: Cluster, register: Path, baseline: Path | None = None) -> list[str]:
    runs = [str(baseline or register / "baseline.csv")]
    for year in years_of(register):
        flags = [f"--{table}={register}/{year}/{table}.csv" for table in ["persons", "signs", "events", "overrides"]]
        # A rough register has one that is there for two years only.
        flags += [f"--places={register}/places.csv", "--accept=missing-sign"]
        runs.append(servers.run("recalculate", f"--year={year}", "--previous", runs[-1], *flags)[1]["id"])
    return runs[1:]


def errors(servers: Cluster, run: str, truth: Path) -> tuple[float, float]:
    """The share that is misclassified, and the error of the total, both of the true residents."""
    servers.run("evaluate", "--run", run, "--truth", truth, "--out", servers.folder / "evaluation")
    with (servers.folder / "evaluation/confusion.csv").open() as file:
        everyone = next(csv.DictReader(file))
    both, only_run, only_truth = (int(everyone[column]) for column in ["both_resident", "only_run", "only_truth"])
    return (only_run + only_truth) / (both + only_truth), (only_run - only_truth) / (both + only_truth)


def summary(servers: Cluster, register: Path, runs: Sequence[str]) -> list[float]:
    truths = [register / f"{year}/truth.csv" for year in years_of(register)[: len(runs)]]
    years = [errors(servers, run, truth) for run, truth in zip(runs, truths, strict=True)]
    return [mean(wrong for wrong, _ in years), years[-1][0], max((total for _, total in years), key=abs)]


def compare(servers: Cluster, register: Path, runs: Sequence[str], label: str) -> None:
    job = servers.run("revise", "--from", *runs)[1]["id"]
    before = summary(servers, register, runs)
    after = summary(servers, register, [f"{job}@{year}" for year in years_of(register)[: len(runs)]])
    cells = (f"{old:7.2%} {new:7.2%} ({abs(new / old):.2f})" for old, new in zip(before, after, strict=True))
    print(f"  {register.name + ', ' + label:<40}" + "  ".join(cells), flush=True)


def without_census(register: Path, out: Path) -> Path:
    """A baseline that counts whoever is registered."""
    with (register / "baseline.csv").open() as source, out.open("w") as target:
        rows = csv.DictReader(source)
        writer = csv.DictWriter(target, rows.fieldnames or [])
        writer.writeheader()
        writer.writerows({**row, "score": row["registered"]} for row in rows)
    return out


def measure(registers: Sequence[Path]) -> None:
    heading = f"{'misclassified':>22}{'in the last year':>24}{'the total':>24}"
    print(f"  {'the index, the revision, and their ratio':<40}{heading}")
    for register in registers:
        with cluster() as servers:
            runs = index_runs(servers, register.resolve())
            compare(servers, register, runs, "all years")
            compare(servers, register, runs[:3], "three years")
            baseline = without_census(register, servers.folder / "baseline.csv")
            compare(servers, register, index_runs(servers, register.resolve(), baseline), "no census")
