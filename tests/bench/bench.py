"""Measures Residex and its peers on synthetic registers, and checks that their answers agree."""

from __future__ import annotations

import argparse
import csv
import json
import os
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from statistics import median

from cluster import REPOSITORY, Argument, Cluster, cluster, synth, timed

HERE = Path(__file__).parent
ESTONIA, LATVIA = 1_520_000, 2_200_000


def rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def report(label: str, value: float, unit: str) -> None:
    print(f"  {label:<62}{value:>10.3f} {unit}", flush=True)


def year_files(register: Path, *tables: str) -> list[Argument]:
    flags: list[Argument] = ["--year", "2016", "--places", register / "places.csv"]
    for table in ["persons", "signs", "events", *tables]:
        flags += [f"--{table}", register / f"2016/{table}.csv"]
    return flags


def recalculate(servers: Cluster, register: Path, threshold: str = "0.7") -> tuple[float, str]:
    """Gives the command's time and its job's id. The results are saved in `out`."""
    flags: list[Argument] = ["--previous", register / "baseline.csv", "--threshold", threshold]
    flags += ["--out", servers.folder / "out"]
    seconds, job = servers.run("recalculate", *year_files(register, "overrides"), *flags)
    return seconds, job["id"]


def population(folder: Path) -> dict[tuple[int, str, str], str]:
    """The peers read places as numbers."""
    cells = rows(folder / "population.csv")
    return {(int(c["place"]) if c["place"].isdigit() else -1, c["sex"], c["age"]): c["population"] for c in cells}


def peers(options: argparse.Namespace) -> None:
    """Estonia's size, 1.52 million persons: a first run, and the same files with another threshold."""
    register = options.register or synth(ESTONIA)
    timed(sys.executable, HERE / "peers.py", "convert", register)
    seconds, megabytes = defaultdict(list), {"residex": 0.0}
    for _ in range(options.repeats):
        with cluster() as servers:
            for source, threshold in [("csv", "0.7"), ("parquet", "0.65")]:
                seconds["residex", source].append(recalculate(servers, register, threshold)[0])
                for engine in ["polars", "duckdb"]:
                    os.sync()
                    out = servers.folder / engine
                    peer = timed(sys.executable, HERE / "peers.py", engine, source, register, out, threshold)
                    seconds[engine, source].append(peer.seconds)
                    megabytes[engine] = max(megabytes.get(engine, 0), peer.megabytes)
                    if population(out) != population(servers.folder / "out"):
                        raise SystemExit(f"the population differs from {engine}'s at the threshold {threshold}")
                os.sync()
            megabytes["residex"] = max(megabytes["residex"], servers.megabytes())
    for source, case in [("csv", "first run"), ("parquet", "another threshold")]:
        ours = median(seconds["residex", source])
        report(f"residex, {case}", ours, "s")
        for engine in ["polars", "duckdb"]:
            report(f"  {engine} from {source}", median(seconds[engine, source]), "s")
            report(f"  {engine} / residex", median(seconds[engine, source]) / ours, "×")
    for engine, peak in megabytes.items():
        report(f"the largest process of {engine}", peak, "MB")


def first_runs(register: Path, repeats: int, label: str) -> float:
    """Reports a size's time, memory and tasks."""
    times, megabytes = [], 0.0
    for _ in range(repeats):
        with cluster() as servers:
            before = servers.redis_commands()
            seconds, job = recalculate(servers, register)
            times.append(seconds)
            commands, tasks = servers.redis_commands() - before, servers.tasks(job)
            megabytes = max(megabytes, servers.megabytes())
    report(label, median(times), "s")
    report("  its largest process", megabytes, "MB")
    report("  Redis commands", commands / len(tasks), "a task")
    for stage, count in Counter(task["span"]["task"].split()[0] for task in tasks).items():
        total = sum(task["ms"] for task in tasks if task["span"]["task"].split()[0] == stage)
        report(f"  {stage}: {count} tasks", total / 1000, "s in all")
    return median(times)


def scale(options: argparse.Namespace) -> None:
    """Ten times the persons."""
    one = first_runs(synth(ESTONIA), options.repeats, "1.52 million")
    report("their ratio", first_runs(synth(10 * ESTONIA), min(options.repeats, 3), "15.2 million") / one, "×")


def huge(options: argparse.Namespace) -> None:
    """85 million persons, once. It needs 60 GB of disk, and runs only when it is named."""
    first_runs(options.register or synth(85_000_000), 1, "85 million")


def workers(options: argparse.Namespace) -> None:
    """One worker against two, from a first run's first task to its last."""
    register, seconds = options.register or synth(ESTONIA), defaultdict(list)
    for count in [1, 2] * options.repeats:
        with cluster(count) as servers:
            tasks = servers.tasks(recalculate(servers, register)[1])
            ends = [(datetime.fromisoformat(task["timestamp"]).timestamp(), task["ms"] / 1000) for task in tasks]
            seconds[count].append(max(end for end, _ in ends) - min(end - took for end, took in ends))
    report("one worker", median(seconds[1]), "s")
    report("two workers", median(seconds[2]), "s")
    report("their ratio", median(seconds[1]) / median(seconds[2]), "×")


def latency(options: argparse.Namespace) -> None:
    """A job of 600 persons whose files the server has never seen, from the start of the command to saved results."""
    registers = [synth(600, "--seed", str(seed)) for seed in range(4 * options.repeats)]
    with cluster() as servers:
        report("the whole command", 1000 * median(recalculate(servers, register)[0] for register in registers), "ms")


def kernel(_: argparse.Namespace) -> None:
    """The kernel on one core: 15 million persons and 27 signs."""
    subprocess.run(["cargo", "bench", "-q", "-p", "residex-methods", "--bench", "kernel"], cwd=REPOSITORY, check=True)


def latvia(options: argparse.Namespace) -> None:
    """The fit and the calibration at Latvia's size: 2.2 million persons and 206 variables."""
    register = synth(LATVIA, "--signs", "205")
    fits, calibrations, megabytes = [], [], 0.0
    for _ in range(options.repeats):
        with cluster() as servers:
            seconds, model = servers.run("fit", *year_files(register, "truth"), "--out", servers.folder / "fit")
            fits.append(seconds)
            ours = {row["variable"]: float(row["coefficient"]) for row in rows(servers.folder / "fit/model.csv")}
            megabytes = max(megabytes, servers.megabytes())
            logit = ["--method", "logit", "--model", model["id"], "--previous", register / "baseline.csv"]
            _, run = servers.run("recalculate", *year_files(register), *logit)
            total = str(round(0.9 * run["figures"]["emigration"]))
            _, migration = servers.run("migration", "--run", run["id"], "--emigration", total)
            calibrations.append(servers.run("calibrate", "--migration", migration["id"])[0])
    report(f"fit of {len(ours) - 1} variables, from CSV", median(fits), "s")
    report("  its largest process", megabytes, "MB")
    report("calibrate", median(calibrations), "s")

    peer = timed(sys.executable, HERE / "statsmodels_fit.py", register)
    theirs = json.loads(peer.output)
    difference = max(abs(ours[name] - value) for name, value in theirs["coefficients"].items())
    if difference > 1e-6 or len(ours) != len(theirs["coefficients"]):
        raise SystemExit(f"the coefficients differ from statsmodels' by {difference}")
    report("statsmodels, from CSV (one run)", peer.seconds, "s")
    report("  its fit alone", theirs["fit_seconds"], "s")
    report("  its memory", peer.megabytes, "MB")
    report("statsmodels' fit alone / the whole of residex fit", theirs["fit_seconds"] / median(fits), "×")


CASES: dict[str, Callable[[argparse.Namespace], None]] = {
    case.__name__: case for case in [peers, scale, workers, latency, kernel, latvia, huge]
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--repeats", type=int, default=5, help="runs to take the median of")
    parser.add_argument("--register", type=Path, help="for peers, workers and huge: a register laid out as synth's")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {', '.join(unknown)}")
    for name in options.cases or [name for name in CASES if name != "huge"]:
        print(CASES[name].__doc__)
        CASES[name](options)


if __name__ == "__main__":
    main()
