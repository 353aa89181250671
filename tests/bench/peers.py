"""The index for 2016 as an analyst would script it: peers.py polars|duckdb csv|parquet REGISTER OUT THRESHOLD.

Both write the population, the flows and the person state. Neither validates its input, carries a hold over, or makes
the balance, moves and deaths tables. Their Parquet input is made by `peers.py convert REGISTER`.
`peers.py tabulate PERSONS OUT` counts a run's exported persons with DuckDB.
"""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

# Each engine is imported only where it is used, so that the other's start-up is not timed.
if TYPE_CHECKING:
    from polars import LazyFrame

TABLES = {
    "previous": ("baseline", ["person_id", "sex", "birth_date", "place", "score"]),
    "persons": ("2016/persons", ["person_id", "sex", "birth_date", "registered", "place", "census_place", "mother_id"]),
    "signs": ("2016/signs", ["person_id", "sign"]),
    "events": ("2016/events", ["person_id", "event", "date"]),
    "overrides": ("2016/overrides", ["person_id", "status"]),
}

SQL = """
create table shown as
  select person_id, sign, score from (select distinct * from signs) left join previous using (person_id);
create table weights as
  with sizes as (select count_if(score = 1) residents, count_if(score <= .1) others from previous),
  raw as (
    select sign, count_if(score = 1) a, count_if(score <= .1) b,
      ln((a + .5) / (any_value(residents) + 1) / ((b + .5) / (any_value(others) + 1))) w
    from shown, sizes group by sign)
  select sign, round(w * sum(a) over () / sum(a * w) over (), 9) w from raw;
create table state as
  with sums as (select person_id, sum(w) x from shown join weights using (sign) group by 1),
  happened as (
    select person_id, bool_or(event = 'birth') birth, bool_or(event like 'death%') death,
      arg_max((event <> 'emigration')::int, (date, event = 'emigration')) filter (event not like 'death%') reset
    from events group by 1)
  select person_id, coalesce(p.sex, b.sex) sex, coalesce(p.birth_date, b.birth_date) birth_date,
    coalesce(p.registered, 0) registered,
    coalesce(p.place, p.census_place, case when year(p.birth_date) > 1997 then mothers end, b.place) new_place,
    coalesce(b.score, 0) >= {threshold} was, coalesce(birth, false) born, coalesce(death, false) dead,
    coalesce((o.status = 'resident')::int, reset,
      round(least(greatest(.8 * coalesce(b.score, 0) + .2 * coalesce(x, 0), 0), 1), 9)) new_score,
    not dead and new_score >= {threshold} and (was or born or new_place is not null or o.status is not null) resident
  from persons p full join previous b using (person_id)
    left join (select person_id mother_id, coalesce(place, census_place) mothers from persons) using (mother_id)
    left join sums using (person_id) left join happened using (person_id) left join overrides o using (person_id);
copy (select new_place place, sex, least(2015 - year(birth_date), 100) age, count(*) population
  from state where resident group by all) to '{out}/population.csv';
copy (select sex, least(2015 - year(birth_date), 100) age, count_if(resident and not was and not born) immigration,
  count_if((was or born) and not resident and not dead) emigration from state group by all) to '{out}/flows.csv';
copy (from state where not dead) to '{out}/persons.parquet';
"""


def with_duckdb(paths: dict[str, Path], out: Path, threshold: float) -> None:
    import duckdb

    database = duckdb.connect()
    for name, path in paths.items():
        kind = "table" if name in ("previous", "persons") else "view"
        database.execute(f"create {kind} {name} as select {', '.join(TABLES[name][1])} from '{path}'")
    database.execute(SQL.format(threshold=threshold, out=out))


def tabulate(persons: str, out: str) -> None:
    """Prints the seconds that the query takes."""
    import duckdb

    started = time.perf_counter()
    duckdb.execute(f"""
        copy (select year, coalesce(place, 'unknown') place, sex, least(year - 1 - year(birth_date), 100) age,
            citizenship, count(*) persons
          from '{persons}' where status = 'resident' group by all order by 1, 2, 3 desc, 4, 5) to '{out}'""")
    print(time.perf_counter() - started)


def read(path: Path, columns: list[str]) -> LazyFrame:
    import polars as pl

    if path.suffix == ".parquet":
        return pl.read_parquet(path, columns=columns).lazy()
    with path.open() as file:
        ids = pl.Int64 if file.read(4096).splitlines()[1][0].isdigit() else pl.String
    types: dict[str, type[pl.DataType]] = {"person_id": ids, "mother_id": ids, "birth_date": pl.Date, "date": pl.Date}
    types |= {
        "place": pl.Int16,
        "census_place": pl.Int16,
        "sign": pl.Categorical,
        "sex": pl.Categorical,
        "score": pl.Float64,
    }
    overrides = {column: types[column] for column in columns if column in types}
    return pl.scan_csv(path, schema_overrides=overrides).select(columns).collect().lazy()


def with_polars(paths: dict[str, Path], out: Path, threshold: float) -> None:
    import polars as pl
    from polars import col

    previous, persons, signs, events, overrides = (read(path, TABLES[name][1]) for name, path in paths.items())
    shown = signs.unique().join(previous.select("person_id", "score"), on="person_id", how="left").collect().lazy()
    counts = {"a": (col("score") == 1).sum(), "b": (col("score") <= 0.1).sum()}
    residents, others = previous.select(**counts).collect().row(0)
    weights = (
        shown.group_by("sign")
        .agg(**counts)
        .with_columns(w=((col("a") + 0.5) / (residents + 1) / ((col("b") + 0.5) / (others + 1))).log())
        .select("sign", w=(col("w") * col("a").sum() / (col("a") * col("w")).sum()).round(9))
    )
    death, left = col("event").str.starts_with("death"), col("event") == "emigration"
    resets = events.filter(~death).sort("date", left).group_by("person_id")
    own_place, old_score = pl.coalesce("place", "census_place"), col("score").fill_null(0)
    joined = persons.join(previous, on="person_id", how="full", coalesce=True, suffix="_old")
    joined = joined.join(persons.select(mother_id="person_id", mothers=own_place), on="mother_id", how="left")
    for table in [
        shown.join(weights, on="sign").group_by("person_id").agg(x=col("w").sum()),
        resets.agg(reset=(~left).last(), born=(col("event") == "birth").any()),
        overrides,
        events.filter(death).select("person_id", dead=True),
    ]:
        joined = joined.join(table, on="person_id", how="left")
    placed = col("was") | col("born") | col("place").is_not_null() | col("status").is_not_null()
    state = (
        joined.select(
            "person_id",
            "status",
            pl.coalesce("sex", "sex_old"),
            pl.coalesce("birth_date", "birth_date_old"),
            col("registered").fill_null(0),
            col("born", "dead").fill_null(False),
            was=old_score >= threshold,
            place=pl.coalesce(own_place, pl.when(col("birth_date").dt.year() > 1997).then("mothers"), "place_old"),
            score=pl.coalesce(
                (col("status") == "resident").cast(pl.Float64),
                col("reset").cast(pl.Float64),
                (0.8 * old_score + 0.2 * col("x").fill_null(0)).clip(0, 1).round(9),
            ),
        )
        .with_columns(
            age=(2015 - col("birth_date").dt.year()).clip(0, 100),
            resident=~col("dead") & (col("score") >= threshold) & placed,
        )
        .collect()
    )
    state.filter("resident").group_by("place", "sex", "age").len("population").write_csv(out / "population.csv")
    state.group_by("sex", "age").agg(
        immigration=(col("resident") & ~col("was") & ~col("born")).sum(),
        emigration=((col("was") | col("born")) & ~col("resident") & ~col("dead")).sum(),
    ).write_csv(out / "flows.csv")
    state.filter(~col("dead")).write_parquet(out / "persons.parquet", compression="snappy")


def main() -> None:
    if sys.argv[1] == "tabulate":
        tabulate(*sys.argv[2:])
        return
    if sys.argv[1] == "convert":
        for file, columns in TABLES.values():
            path = Path(sys.argv[2], f"{file}.csv")
            read(path, columns).collect().write_parquet(path.with_suffix(".parquet"), compression="snappy")
        return
    engine, suffix, register, out, threshold = sys.argv[1:]
    paths = {name: Path(register, f"{file}.{suffix}") for name, (file, _) in TABLES.items()}
    Path(out).mkdir(parents=True, exist_ok=True)
    {"duckdb": with_duckdb, "polars": with_polars}[engine](paths, Path(out), float(threshold))


if __name__ == "__main__":
    main()
