"""Derived signs against two others' calculations: DuckDB on seeded random rules, and a script on pseudopeople."""

import csv
import datetime
import os
import random
import sys
from pathlib import Path

import duckdb
import polars as pl
import pytest
import residex
from conftest import free_port, run

PSEUDOPEOPLE = Path(os.environ.get("RESIDEX_REAL_DATA", "")) / "pseudopeople"
REGISTER_SCRIPT = os.environ.get("RESIDEX_PSEUDOPEOPLE_SCRIPT")

KINDS = ["pension", "prison", "Pension", "sick_leave", "école", "it's", "07"]
TYPES = {
    "person_id": "VARCHAR",
    "other_id": "VARCHAR",
    "kind": "VARCHAR",
    "amount": "DECIMAL(12,2)",
    "hours": "INTEGER",
}
TYPES |= {"paid": "DATE", "active": "BOOLEAN", "birth_date": "DATE"}
# Each source's columns of time, and its rows' first and last day in SQL.
TIMES = {
    "visits": ({"date": "DATE"}, "date", "date"),
    "wages": ({"month": "VARCHAR"}, "(month || '-01')::DATE", "last_day((month || '-01')::DATE)"),
    "spells": ({"start": "DATE", "end": "DATE"}, "start", """coalesce("end", DATE '9999-01-01')"""),
    "returns": ({"year": "INTEGER"}, "make_date(year, 1, 1)", "make_date(year, 12, 31)"),
}


@pytest.fixture
def address(start):
    address = f"127.0.0.1:{free_port()}"
    start("listening", "residex-server", "serve", f"--listen={address}")
    return address


class Draw(random.Random):
    """Random tables and rules. The year of 2016 has a leap day."""

    def day(self):
        return datetime.date(2015, 10, 1) + datetime.timedelta(self.randrange(550))

    def row(self, source):
        first = self.day()
        last = self.choice([None, first, first + datetime.timedelta(self.randrange(200))])
        times = {"visits": [first], "wages": [f"{first:%Y-%m}"], "spells": [first, last], "returns": [first.year]}
        values = [f"{self.randrange(60):04}", self.choice(KINDS), f"{self.randrange(-20, 60) / 10:.2f}"]
        values += [
            self.randrange(5),
            self.day(),
            self.random() < 0.5,
            self.day().replace(self.randrange(1996, 2002), day=1),
        ]
        return [
            f"{self.randrange(60):04}",
            *(None if self.random() < 0.15 else value for value in values),
            *times[source],
        ]

    def text(self):
        return "'" + self.choice(KINDS).replace("'", "''") + "'"

    def compared(self, left, right):
        return f"{left} {self.choice(['=', '<>', '<', '<=', '>', '>='])} {right}"

    def number(self, terms, depth):
        if depth == 0 or self.random() < 0.5:
            return self.choice([*terms, *terms, str(self.randrange(5)), f"{self.randrange(50) / 10}"])
        left, right = self.number(terms, depth - 1), self.number(terms, depth - 1)
        return self.choice([f"{left} + {right}", f"({left} - {right})", f"{left} * {right}", f"-({left})"])

    def joined(self, simple, depth):
        if depth == 0 or self.random() < 0.4:
            return simple()
        left, right = self.joined(simple, depth - 1), self.joined(simple, depth - 1)
        return self.choice([f"{left} AND {right}", f"{left} OR {right}", f"NOT ({left})", f"({left}) AND NOT {right}"])

    def of_row(self):
        no, terms = self.choice(["", "NOT "]), ["amount", "hours", "age"]
        return self.choice(
            [
                self.compared(self.number(terms, 2), self.number(terms, 1)),
                self.compared("kind", self.text()),
                self.compared(self.choice(["paid", "paid + 30"]), f"DATE '{self.day()}'"),
                self.compared("paid - birth_date", self.randrange(5000, 7500)),
                self.compared("amount", "hours"),
                self.compared("age", self.randrange(14, 21)),
                self.compared("hours % 3", 1),
                self.compared("hours / 4", self.choice([0.5, 0.75])),
                f"kind {no}IN ({self.text()}, {self.choice([self.text(), self.text(), 'NULL'])})",
                f"hours {no}IN (1, 3)",
                f"amount {no}BETWEEN 0.5 AND hours",
                f"paid {no}BETWEEN '2016-02-29' AND '2016-08-31'",
                f"kind {no}{self.choice(['LIKE', 'ILIKE'])} '{self.choice(['p%', '%on', '_cole', '%i%n', '0_'])}'",
                f"{self.choice(['kind', 'amount', 'paid', 'other_id'])} IS {no}NULL",
                f"{no}active",
                "other_id <> person_id",
            ]
        )

    def of_person(self):
        terms = ["count(*)", "count(amount)", "count(distinct kind)", "count(distinct amount)", "sum(amount)"]
        terms += ["sum(hours)", "min(amount)", "max(hours)", "months()"]
        return self.choice(
            [
                self.compared(self.number(terms, 1), self.number(terms, 1)),
                self.compared(self.choice(terms), self.randrange(8)),
                # DuckDB's average is a float, so it is kept clear of ties.
                self.compared("avg(amount)", f"{self.randrange(30) / 10 + 0.00123:.5f}"),
                self.compared("days()", self.randrange(300)),
                self.compared("max(paid)", f"'{self.day()}'"),
                self.compared("min(kind)", self.text()),
                self.choice(["at_end()", "NOT at_end()", "sum(amount) IS NULL"]),
            ]
        )

    def rule(self, signs):
        sign, effect = f"s{self.randrange(60)}", self.choice(["", "", "sign", "helper", "resident"])
        if signs and self.random() < 0.2:
            return [sign, "signs", self.joined(lambda: self.choice(signs), 2), "", "", effect]
        where, having = (self.joined(part, 2) if self.random() < 0.7 else "" for part in (self.of_row, self.of_person))
        return [sign, self.choice(list(TIMES)), where, having, self.choice(["", "", "other_id"]), effect]


def write_csv(path, header, rows):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows([header, *rows])


def by_duckdb(database, rule, met):
    """The rows that meet the rule's `where`, and each person who meets it with their date. `met` has those so far."""
    _, source, where, having, person, _ = rule
    if source == "signs":
        rows = [(who, sign) for sign, persons in met.items() for who in persons]
        database.register("met", pl.DataFrame(rows, schema={"who": pl.String, "sign": pl.String}, orient="row"))
        columns = ", ".join(f"bool_or(sign = '{sign}') AS {sign}" for sign in met)
        found = database.sql(
            f"SELECT who, NULL FROM (SELECT who, {columns} FROM met GROUP BY who) WHERE {where}"
        ).fetchall()
        return len(found), found
    rows = f"FROM {source} WHERE {person or 'person_id'} IS NOT NULL AND ({where or 'true'})"
    days = "flatten(list(generate_series(first_day, last_day, INTERVAL 1 DAY)))"
    having = having.replace("days()", f"list_unique({days})::INTEGER").replace(
        "at_end()", "(max(last_day) = '2016-12-31')"
    )
    having = having.replace(
        "months()", "list_unique(flatten(list(generate_series(month(first_day), month(last_day)))))::INTEGER"
    )
    date = "NULL" if source == "returns" else "max(last_day)"
    found = database.sql(f"SELECT {person or 'person_id'}, {date} {rows} GROUP BY 1 HAVING {having or 'true'}")
    return database.sql(f"SELECT count(*) {rows}").fetchall()[0][0], found.fetchall()


@pytest.mark.parametrize("seed", range(6))
def test_random_rules_give_duckdbs_signs(address, tmp_path, seed):
    draw, database, files = Draw(seed), duckdb.connect(), {}
    for source, (times, first, last) in TIMES.items():
        files[source] = path = tmp_path / f"{source}.csv"
        write_csv(path, [*TYPES, *times], [draw.row(source) for _ in range(400)])
        database.execute(
            f"CREATE TABLE typed_{source} AS FROM read_csv('{path}', columns={TYPES | times}, header=true)"
        )
        if seed % 2:
            files[source] = path.with_suffix(".parquet")
            database.execute(f"COPY typed_{source} TO '{files[source]}'")
        database.execute(
            f"""CREATE TABLE {source} AS SELECT *, 2016 - year(birth_date) AS age,
            greatest({first}, DATE '2016-01-01') AS first_day, least({last}, DATE '2016-12-31') AS last_day
            FROM typed_{source} WHERE first_day <= last_day"""
        )
    rules, met, counts, dates = [], {}, [], {}
    for _ in range(120):
        rules.append(rule := draw.rule(list(met)))
        rows, found = by_duckdb(database, rule, met)
        met.setdefault(rule[0], set()).update(who for who, _ in found)
        counts.append((rule, rows, len(found)))
        for who, date in found if rule[5] in ("", "sign") else []:
            dates[who, rule[0]] = max(dates.get((who, rule[0]), ""), str(date or ""))
    write_csv(tmp_path / "rules.csv", ["sign", "source", "where", "having", "person", "effect"], rules)

    client = residex.Client(address, progress=False)
    client.derive(
        year=2017, rules=tmp_path / "rules.csv", source=files, with_persons="csv", shards=seed + 1, out=tmp_path / "out"
    )
    given = pl.read_csv(tmp_path / "out/rules.csv").select("rows", "persons").rows()
    assert [(rule, *own) for rule, own in zip(rules, given, strict=True)] == counts
    signs = pl.read_csv(tmp_path / "out/signs.csv", infer_schema=False).fill_null("").rows()
    assert sorted(signs) == sorted((who, sign, date) for (who, sign), date in dates.items())
    assert sum(0 < persons < 60 for _, _, persons in counts) > 60


PLAN = """
[steps.signs]
kind = "derive"
rules = "rules.csv"
source = [
  "forms={data}/taxes_w2_and_1099.parquet",
  "returns={data}/taxes_1040.parquet",
  "food={data}/women_infants_and_children.parquet",
]
column = ["person_id=simulant_id", "forms:year=tax_year", "returns:year=tax_year"]
previous = "name:signs-{{year-1}}"
with-persons = "csv"
name = "signs-{{year}}"

[steps.run]
kind = "recalculate"
previous = "name:run-{{year-1}}"
persons = "register/{{year}}/persons.csv"
events = "register/{{year}}/events.csv"
signs = ["step:signs"]
weights = "simple"
name = "run-{{year}}"
"""


@pytest.mark.skipif(not REGISTER_SCRIPT, reason="needs pseudopeople's sample, and the script that makes it a register")
def test_ten_years_of_pseudopeople_go_from_its_own_files_to_a_population(address, tmp_path):
    run(sys.executable, REGISTER_SCRIPT, tmp_path / "register", f"--data={PSEUDOPEOPLE}")
    rules = [["employed", "forms", "tax_form = 'W2'", ""], ["contractor", "forms", "tax_form <> 'W2'", ""]]
    rules += [["food_aid", "food", "", ""], ["tax_return", "returns", "", ""]]
    rules += [["tax_return", "returns", "", "spouse_simulant_id"]]
    rules += [["dependant", "returns", "", f"dependent_{number}_simulant_id"] for number in range(1, 5)]
    write_csv(tmp_path / "rules.csv", ["sign", "source", "where", "person"], rules)
    (tmp_path / "plan.toml").write_text(PLAN.format(data=PSEUDOPEOPLE))
    flags = ["--years=2021-2030", "--baseline=register/baseline.csv", "--out=out", f"--server={address}"]
    run("residex", "run", "plan.toml", *flags, cwd=tmp_path)

    client, previous = residex.Client(address, progress=False), tmp_path / "register/baseline.csv"
    for year in range(2021, 2031):
        files = {name: tmp_path / f"register/{year}/{name}.csv" for name in ["persons", "events", "signs"]}
        signs = pl.read_csv(tmp_path / f"out/{year}/signs/signs.csv").select("person_id", "sign")
        assert len(signs) > 5000 and sorted(signs.rows()) == sorted(pl.read_csv(files["signs"]).rows())
        previous = client.recalculate(year=year, previous=previous, weights="simple", out=tmp_path / "script", **files)
        assert (tmp_path / f"out/{year}/run/flows.csv").read_text() == (tmp_path / "script/flows.csv").read_text()
