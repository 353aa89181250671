"""The fit as an analyst would write it: statsmodels_fit.py REGISTER. Prints its timings and coefficients as JSON."""

import json
import sys
import time
from pathlib import Path

import numpy as np
import polars as pl
from statsmodels.discrete.discrete_model import Logit


def main() -> None:
    year = Path(sys.argv[1]) / "2016"
    persons = pl.read_csv(year / "persons.csv", columns=["person_id", "sex", "birth_date", "registered"])
    sample = (
        persons.filter(pl.col("registered") == 1, pl.col("birth_date") >= "1906")
        .join(pl.read_csv(year / "truth.csv"), on="person_id")
        .with_row_index()
    )
    signs = pl.read_csv(year / "signs.csv").join(sample.select("person_id", "index"), on="person_id")
    names = sorted(signs["sign"].unique())
    design = np.zeros((sample.height, len(names) + 2))
    design[signs["index"].to_numpy(), signs["sign"].cast(pl.Enum(names)).to_physical().to_numpy().astype(int) + 1] = 1
    design[:, -1] = (sample["sex"] == "male").to_numpy()
    design[:, 1:] -= design[:, 1:].mean(axis=0)
    design[:, 1:] /= design[:, 1:].std(axis=0, ddof=1)
    design[:, 0] = 1

    started = time.perf_counter()
    fitted = Logit(sample["resident"].to_numpy(), design).fit(disp=False)
    coefficients = dict(zip(["intercept", *names, "sex=male"], fitted.params.tolist(), strict=True))
    print(json.dumps({"fit_seconds": time.perf_counter() - started, "coefficients": coefficients}))


if __name__ == "__main__":
    main()
