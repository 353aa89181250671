"""Result tables as data frames. Codes stay text, so the place 0784 keeps its zero and the country NA is Namibia."""

import io
import re
from pathlib import PurePosixPath

import pandas as pd

# These tables have columns that users name, so any that is not known to hold numbers is text.
OPEN_TABLES = {"table", "table_protected", "persons"}
NUMBERS_IN_OPEN_TABLES = set(
    "year age age5 age_at_death birth_year persons registered score "
    "start births deaths immigration emigration moves_in moves_out end".split()
)
# In the other tables, these may look like numbers and are not.
CODES = set(
    "county place from_place to_place area settlement period country sign variable outcome ages address file "
    "flag note".split()
)
WHOLE = r"-?(?:0|[1-9]\d*)"
NUMBER = rf"{WHOLE}(?:\.\d+)?(?:e[+-]?\d+)?|-?inf"
# The apostrophe that keeps a spreadsheet from running a text.
GUARD = r"^'('*[=+\-@\t\r])"


def typed(column: pd.Series, may_be_numbers: bool) -> pd.Series:
    """A column with a margin, such as the age "all", stays text."""
    cells = column.dropna()
    if not (may_be_numbers and cells.str.fullmatch(NUMBER).all()):
        return column.str.replace(GUARD, r"\1", regex=True)
    is_whole = len(cells) == len(column) and cells.str.fullmatch(WHOLE).all()
    return column.astype("int64" if is_whole else "float64")


def read(name: str, content: bytes) -> pd.DataFrame:
    path = PurePosixPath(name)
    if path.suffix == ".parquet":
        table = pd.read_parquet(io.BytesIO(content))
    else:
        table = pd.read_csv(io.BytesIO(content), dtype=str, keep_default_na=False, na_values=[""])
        table.columns = [re.sub(GUARD, r"\1", header) for header in table.columns]
        for header in table.columns:
            may_be_numbers = header in NUMBERS_IN_OPEN_TABLES if path.stem in OPEN_TABLES else header not in CODES
            table[header] = typed(table[header], may_be_numbers)
    if path.stem == "persons":
        table["birth_date"] = pd.to_datetime(table["birth_date"]).astype("datetime64[s]")
    return table
