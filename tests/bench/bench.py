"""Measures Residex and its peers on synthetic registers, and checks that their answers agree."""

from __future__ import annotations

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from statistics import median

import checks
import largest_table
import raw_signs
import revision
from cluster import CLIENT, REPOSITORY, TARGET, Argument, Cluster, Timed, cluster, synth, timed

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


def run_flags(register: Path, out: Path, threshold: str = "0.7") -> list[Argument]:
    flags: list[Argument] = ["--previous", register / "baseline.csv", "--threshold", threshold, "--out", out]
    return ["recalculate", *year_files(register, "overrides"), *flags]


def recalculate(servers: Cluster, register: Path, threshold: str = "0.7") -> tuple[float, str]:
    """Gives the command's time and its job's id. The results are saved in `out`."""
    seconds, job = servers.run(*run_flags(register, servers.folder / "out", threshold))
    return seconds, job["id"]


def population(folder: Path) -> dict[tuple[int, str, str], str]:
    """The peers read places as numbers."""
    cells = rows(folder / "population.csv")
    return {(int(c["place"]) if c["place"].isdigit() else -1, c["sex"], c["age"]): c["population"] for c in cells}


def run_peer(engine: str, source: str, register: Path, ours: Path, threshold: str) -> Timed:
    """Fails unless the peer's population is the one in `ours`."""
    os.sync()
    out = ours.with_name(engine)
    peer = timed(sys.executable, HERE / "peers.py", engine, source, register, out, threshold)
    if population(out) != population(ours):
        raise SystemExit(f"the population differs from {engine}'s at the threshold {threshold}")
    os.sync()
    return peer


def compare(register: Path, repeats: int, engines: list[str]) -> None:
    timed(sys.executable, HERE / "peers.py", "convert", register)
    seconds = defaultdict(list)
    megabytes: defaultdict[str, float] = defaultdict(float)

    def note(program: str, case: str, run: Timed) -> None:
        seconds[program, case].append(run.seconds)
        megabytes[program] = max(megabytes[program], run.megabytes)

    for _ in range(repeats):
        with cluster() as servers:
            ours = servers.folder / "out"
            for source, threshold in [("csv", "0.7"), ("parquet", "0.65")]:
                note("residex", source, Timed(recalculate(servers, register, threshold)[0], servers.megabytes(), ""))
                for engine in engines:
                    note(engine, source, run_peer(engine, source, register, ours, threshold))
            private: list[Argument] = ["--local", "--data", servers.folder / "private"]
            note("residex --local", "local", timed(CLIENT, *private, *run_flags(register, ours)))
            note("polars", "local", run_peer("polars", "csv", register, ours, "0.7"))
    for program, case, label in [
        ("residex", "csv", "first run"),
        ("residex --local", "local", "first run"),
        ("residex", "parquet", "another threshold; the peers read Parquet"),
    ]:
        report(f"{program}, {label}", median(seconds[program, case]), "s")
        for engine in [engine for engine in engines if seconds[engine, case]]:
            report(f"  {engine}", median(seconds[engine, case]), "s")
            report(f"  {engine} / residex", median(seconds[engine, case]) / median(seconds[program, case]), "×")
    for program, peak in megabytes.items():
        report(f"the largest process of {program}", peak, "MB")


def peers(options: argparse.Namespace) -> None:
    """Estonia's size, 1.52 million persons: a first run, and the same files with another threshold."""
    compare(options.register or synth(ESTONIA), options.repeats, ["polars", "duckdb"])


def text_ids(options: argparse.Namespace) -> None:
    """The same persons under ids that are not digits, such as EE-38001010001."""
    register = options.register or synth(ESTONIA)
    with tempfile.TemporaryDirectory(dir=TARGET / "bench") as folder:
        timed(sys.executable, HERE / "reshape.py", "text-ids", register, folder)
        compare(Path(folder), options.repeats, ["polars"])


def places(options: argparse.Namespace) -> None:
    """The same persons spread over 249,000 places, with --protect, once."""
    register = options.register or synth(ESTONIA)
    with tempfile.TemporaryDirectory(dir=TARGET / "bench") as folder, cluster() as servers:
        timed(sys.executable, HERE / "reshape.py", "many-places", register, folder)
        report("the whole command", servers.run(*run_flags(Path(folder), servers.folder / "out"), "--protect")[0], "s")
        report("  its largest process", servers.megabytes(), "MB")


def tabulate(options: argparse.Namespace) -> None:
    """A table of four dimensions of 1.52 million persons, against DuckDB on their export as Parquet."""
    dimensions = ["place", "sex", "age", "citizenship"]
    ours, theirs, queries = [], [], []
    with cluster() as servers:
        run, table, peer = (servers.folder / name for name in ["run", "table", "peer.csv"])
        flags = ["--attributes", "citizenship", "--with-persons", "parquet"]
        _, job = servers.run(*run_flags(synth(ESTONIA), run), *flags)
        os.sync()
        for _ in range(3 * options.repeats):
            count: list[Argument] = ["--count", "population", "--by", *dimensions, "--out", table]
            ours.append(servers.run("tabulate", "--run", job["id"], *count)[0])
            result = timed(sys.executable, HERE / "peers.py", "tabulate", run / "persons.parquet", peer)
            theirs.append(result.seconds)
            queries.append(float(result.output))
        if sorted(map(str, rows(table / "table.csv"))) != sorted(map(str, rows(peer))):
            raise SystemExit("the table differs from DuckDB's")
        report(f"residex, {len(rows(peer)):,} rows", median(ours), "s")
    report("  duckdb", median(theirs), "s")
    report("  duckdb, without starting Python or loading it", median(queries), "s")


def published(_: argparse.Namespace) -> None:
    """A published table at the limit of 4 million counts, once."""
    for causes, label in [(1, "inspect"), (2, "inspect, with a further column")]:
        with cluster() as servers:
            table = servers.folder / "deaths.csv"
            largest_table.write(table, causes)
            report(label, servers.run("inspect", "deaths", table)[0], "s")
            report("  its largest process", servers.megabytes(), "MB")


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
    """The kernels on one core: the index for 15 million persons, and the revision's pass, with 27 signs."""
    benches = ["--bench", "kernel", "--bench", "revision"]
    subprocess.run(["cargo", "bench", "-q", "-p", "residex-methods", *benches], cwd=REPOSITORY, check=True)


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


def delivery_checks(options: argparse.Namespace) -> None:
    """The delivery checks, on ten registers of eight years"""
    checks.measure(options.series or [synth(20_000, "--seed", str(seed), years=8) for seed in range(1, 11)])


def derive_flags(register: Path, folder: Path) -> list[Argument]:
    raw_signs.write_rules(folder / "rules.csv")
    sources = [f"{source}={register}/2016/{source}.csv" for source in raw_signs.SOURCES]
    return ["derive", "--year", "2016", "--rules", folder / "rules.csv", "--source", *sources]


def derive_signs(register: Path, *flags: Argument) -> Timed:
    """A first job with sixty rules."""
    with cluster() as servers:
        return Timed(servers.run(*derive_flags(register, servers.folder), *flags)[0], servers.megabytes(), "")


def derive(options: argparse.Namespace) -> None:
    """Sixty rules on 1.52 million persons' wages, spells and contacts, beside DuckDB."""
    register = options.register or synth(ESTONIA, "--raw")
    with tempfile.TemporaryDirectory(dir=TARGET / "bench") as folder:
        out, theirs = Path(folder) / "out", Path(folder) / "duckdb.parquet"
        for shape, flags in [("wide", []), ("long", ["--with-persons", "parquet"])]:
            runs: dict[str, list[Timed]] = defaultdict(list)
            for _ in range(options.repeats):
                runs["through Redis"].append(derive_signs(register, "--out", out, *flags))
                with tempfile.TemporaryDirectory(dir=folder) as data:
                    os.sync()
                    job = [*derive_flags(register, Path(folder)), "--out", out, *flags]
                    runs["with --local"].append(timed(CLIENT, "--local", "--data", data, *job))
                os.sync()
                runs["DuckDB"].append(timed(sys.executable, HERE / "raw_signs.py", register / "2016", theirs, shape))
            peer = median(run.seconds for run in runs["DuckDB"])
            for program, own in runs.items():
                seconds = median(run.seconds for run in own)
                report(" ".join([program, *flags]), seconds, f"s ({peer / seconds:.2f}×)")
                report("  the largest process", max(run.megabytes for run in own), "MB")
        if raw_signs.differing_rows(out / "signs.parquet", theirs):
            raise SystemExit("the signs differ from DuckDB's")


def derive_scale(_: argparse.Namespace) -> None:
    """The same rules on ten times as many persons."""
    small, large = ([derive_signs(synth(persons, "--raw")) for _ in range(3)] for persons in [ESTONIA, 10 * ESTONIA])
    [one, ten] = [median(run.seconds for run in runs) for runs in [small, large]]
    report("15.2 million persons", ten, f"s ({ten / one:.1f} times that of 1.52 million)")
    report("  the largest process", max(run.megabytes for run in large), "MB")


def revise(options: argparse.Namespace) -> None:
    """The revision of 1.52 million persons over eight years."""
    with cluster() as servers:
        runs = revision.index_runs(servers, options.register or synth(ESTONIA, "--rough", years=8))
        os.sync()
        times = [servers.run("revise", "--from", *runs, "--out", servers.folder / "out")[0] for _ in range(3)]
        report("the whole command", median(times), "s")
        report("  the largest process, the runs included", servers.megabytes(), "MB")


def revision_errors(options: argparse.Namespace) -> None:
    """The errors of the revision and of the index, on a rough register of eight years."""
    revision.measure(options.series or [synth(300_000, "--rough", years=8)])


CASES: dict[str, Callable[[argparse.Namespace], None]] = {
    case.__name__: case
    for case in [
        peers,
        text_ids,
        derive,
        derive_scale,
        places,
        tabulate,
        published,
        scale,
        workers,
        latency,
        kernel,
        latvia,
        delivery_checks,
        revise,
        revision_errors,
        huge,
    ]
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--repeats", type=int, default=5, help="runs to take the median of")
    parser.add_argument("--register", type=Path, help="a register laid out as synth's, in place of 1.52 or 85 million")
    parser.add_argument(
        "--series",
        type=Path,
        nargs="+",
        help="for `delivery_checks` and `revision_errors`: registers of several years, in place of synth's",
    )
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {', '.join(unknown)}")
    for name in options.cases or [name for name in CASES if name != "huge"]:
        print(CASES[name].__doc__)
        CASES[name](options)


if __name__ == "__main__":
    main()
