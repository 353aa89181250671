"""Writes a synthetic table of deaths with as many counts as Residex reads, and years across its columns."""

from itertools import product
from pathlib import Path
from random import Random

COUNTS = 4_000_000
SEXES = ["male", "female"]
AGES = range(100)
YEARS = range(2000, 2020)


def write(path: Path, causes: int) -> None:
    random = Random(1)
    areas = COUNTS // (causes * len(SEXES) * len(AGES) * len(YEARS))
    with path.open("w", encoding="utf-8") as file:
        print("area", "cause", "sex", "age", *YEARS, sep=",", file=file)
        for area, cause, sex, age in product(range(areas), range(causes), SEXES, AGES):
            counts = (random.randrange(100, 1000) for _ in YEARS)
            print(f"Area {area}", f"Cause {cause}", sex, age, *counts, sep=",", file=file)
