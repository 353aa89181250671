"""Measures Residex and its peers on synthetic registers, and checks that their answers agree."""

from __future__ import annotations

import argparse
import csv
import json
import sys
from collections.abc import Callable
from pathlib import Path
from statistics import median

from cluster import Argument, cluster, synth, timed

HERE = Path(__file__).parent
LATVIA = 2_200_000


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


CASES: dict[str, Callable[[argparse.Namespace], None]] = {"latvia": latvia}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}")
    parser.add_argument("--repeats", type=int, default=5, help="runs to take the median of")
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"there is no case {', '.join(unknown)}")
    for name in options.cases or CASES:
        print(CASES[name].__doc__)
        CASES[name](options)


if __name__ == "__main__":
    main()
