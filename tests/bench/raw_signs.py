"""Sixty rules on a year's wages, spells and contacts, and one DuckDB script that gives the same signs.

raw_signs.py YEAR_FOLDER OUT.parquet wide|long
"""

from __future__ import annotations

import csv
import sys
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import duckdb

SPELLS = """health_insurance self_employment unemployment pension disability family_benefit parental_benefit social_aid
    care_home kindergarten school university conscription prison""".split()
CONTACTS = """health_visit prescription dental_care sick_leave tax_return driving_licence vehicle id_document court
    marriage address_change residence_permit""".split()
INCOMES = [0, 2059, 3821.22, 5576.34, 8660.58, 13691.64, 1e9]


class Rule(NamedTuple):
    sign: str
    source: str
    where: str = ""
    having: str = ""


RULES = [
    *(Rule(f"months_{months}", "wages", "amount > 0", f"months() = {months}") for months in range(1, 13)),
    *(
        Rule(f"income_{number}", "wages", "", f"sum(amount) > {low} AND sum(amount) <= {high}")
        for number, (low, high) in enumerate(pairwise(INCOMES), 1)
    ),
    Rule("employed", "wages", "amount > 0"),
    Rule("several_employers", "wages", "", "count(distinct employer) > 1"),
    Rule("high_wage", "wages", "", "max(amount) >= 2000"),
    Rule("employed_at_end", "wages", "amount > 0", "at_end()"),
    *(Rule(kind, "spells", f"kind = '{kind}'") for kind in SPELLS),
    *(Rule(f"{kind}_at_end", "spells", f"kind = '{kind}'", "at_end()") for kind in SPELLS[:3]),
    Rule("in_education", "spells", "kind IN ('kindergarten', 'school', 'university')", "months() >= 6"),
    Rule("on_benefit", "spells", "kind LIKE '%benefit'"),
    *(Rule(kind, "contacts", f"kind = '{kind}'") for kind in CONTACTS),
    Rule("frequent_patient", "contacts", "kind IN ('health_visit', 'prescription')", "count(*) >= 6"),
    Rule("regular_contacts", "contacts", "", "months() >= 4"),
    Rule("autumn_contact", "contacts", "date >= '2015-09-01'"),
    Rule("health_only", "signs", "health_visit AND NOT sick_leave"),
    Rule("works_and_studies", "signs", "employed AND university"),
    Rule("working_pensioner", "signs", "employed AND pension"),
    Rule("insured_only", "signs", "health_insurance AND NOT (employed OR health_visit OR prescription)"),
]

# Each source's columns, the rows that touch 2015, a bit for each month that a row touches, and its last day.
SOURCES = {
    "wages": (
        {"person_id": "BIGINT", "month": "VARCHAR", "employer": "BIGINT", "amount": "DECIMAL(12,2)"},
        "month LIKE '2015-%'",
        "1 << (month[6:7]::INTEGER - 1)",
        "last_day(make_date(2015, month[6:7]::INTEGER, 1))",
    ),
    "spells": (
        {"person_id": "BIGINT", "kind": "VARCHAR", "start": "DATE", "end": "DATE"},
        """start <= '2015-12-31' AND ("end" IS NULL OR "end" >= '2015-01-01')""",
        "(1 << month(last)) - (1 << (month(greatest(start, DATE '2015-01-01')) - 1))",
        """least("end", DATE '2015-12-31')""",
    ),
    "contacts": (
        {"person_id": "BIGINT", "kind": "VARCHAR", "date": "DATE"},
        "year(date) = 2015",
        "1 << (month(date) - 1)",
        "date",
    ),
}


def write_rules(path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([Rule._fields, *RULES])


def column(rule: Rule) -> str:
    """The sign's last day, or NULL for a person who lacks it."""
    only = f" FILTER ({rule.where})" if rule.where else ""
    last = f"max(last){only}"
    having = rule.having.replace("count(*)", f"count(*){only}").replace("at_end()", f"{last} = '2015-12-31'")
    having = having.replace("months()", f"bit_count(bit_or(months){only})")
    return f"CASE WHEN {having} THEN {last} END AS {rule.sign}" if having else f"{last} AS {rule.sign}"


def script(folder: Path) -> str:
    """One scan and one grouping of each source, and a row for each person."""
    parts = []
    for source, (types, in_year, months, last) in SOURCES.items():
        columns = ", ".join(column(rule) for rule in RULES if rule.source == source)
        file = f"read_csv('{folder / source}.csv', columns={types}, header=true)"
        rows = f"SELECT *, {last} AS last, {months} AS months FROM {file} WHERE {in_year}"
        parts.append(f"(SELECT person_id, {columns} FROM ({rows}) GROUP BY person_id)")
    return f"FROM {parts[0]} " + " ".join(f"FULL JOIN {part} USING (person_id)" for part in parts[1:])


def main(folder: Path, out: Path, shape: str) -> None:
    """`wide` is a true or false column for each sign, and `long` has the rows of `derive --with-persons`."""
    own = [rule.sign for rule in RULES if rule.source != "signs"]
    of_signs = [rule for rule in RULES if rule.source == "signs"]
    shown = "SELECT person_id, " + ", ".join(f"{sign} IS NOT NULL AS {sign}" for sign in own)
    database = duckdb.connect(config={"preserve_insertion_order": False, "temp_directory": f"{out}.tmp"})
    if shape == "wide":
        further = ", ".join(f"{rule.where} AS {rule.sign}" for rule in of_signs)
        query = f"SELECT *, {further} FROM ({shown} {script(folder)})"
    else:
        database.execute(f"CREATE TABLE days AS {script(folder)}")
        queries = [
            f"SELECT person_id, '{sign}' AS sign, {sign} AS date FROM days WHERE {sign} IS NOT NULL" for sign in own
        ]
        queries += [
            f"SELECT person_id, '{rule.sign}', NULL FROM ({shown} FROM days) WHERE {rule.where}" for rule in of_signs
        ]
        query = " UNION ALL ".join(queries)
    database.execute(f"COPY ({query}) TO '{out}'")


def differing_rows(ours: Path, theirs: Path) -> int:
    """Of two long tables."""
    one, other = f"SELECT person_id::BIGINT, sign, date FROM '{ours}'", f"FROM '{theirs}'"
    return len(duckdb.execute(f"({one} EXCEPT ALL {other}) UNION ALL ({other} EXCEPT ALL {one}) LIMIT 1000").fetchall())


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3])
