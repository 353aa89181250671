"""Data frames as Parquet, which keeps each column's type. A frame is never written to the disk."""

import io
from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd


class PolarsFrame(Protocol):
    """Polars need not be installed."""

    def write_parquet(self, file: Any) -> Any: ...


Frame = pd.DataFrame | pd.Series | PolarsFrame


def is_polars(value: object) -> bool:
    return type(value).__module__.split(".")[0] == "polars"


def is_frame(value: object) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series) or is_polars(value)


def is_ids(value: object) -> bool:
    """A list, a set or an array of plain values."""
    return pd.api.types.is_list_like(value) and not is_frame(value) and not isinstance(value, Mapping)


def has_named_index(series: pd.Series) -> bool:
    return any(name is not None for name in series.index.names)


def is_tally(series: pd.Series, sign: str) -> bool:
    """Whether its values say if, or how often, each entry of its index shows a sign."""
    if pd.api.types.infer_dtype(series, skipna=True) == "boolean":
        return True
    is_count = series.name in (None, sign, "count") or series.dropna().isin([0, 1]).all()
    return bool(pd.api.types.is_numeric_dtype(series) and has_named_index(series) and is_count)


def as_signs(source: Any, sign: str) -> Any:
    """The table of signs. `sign` is empty unless all its rows show that one."""
    if is_ids(source):
        source = pd.Series(list(source))
    if isinstance(source, pd.Series) and is_tally(source, sign):
        if not has_named_index(source):
            raise ValueError("a series of True and False needs the ids as its index, with the name person_id")
        source = source.index[source.astype("float64") > 0].to_frame(index=False)
    table = as_table(source)
    if len(table.columns) > 1:
        return table
    if not sign:
        raise ValueError("a frame of ids alone needs the name of its sign, as in signs={'work': frame}")
    renamed = {table.columns[0]: "person_id"}
    return table.rename(renamed) if is_polars(table) else table.rename(columns=renamed)


def as_table(frame: Any, counts: str = "value") -> Any:
    """A pandas index counts where it has a name. A series with no name holds `counts` by such an index, or else ids."""
    if isinstance(frame, pd.Series) and frame.name is None and has_named_index(frame):
        frame = frame.rename(counts)
    if hasattr(type(frame), "to_frame"):
        frame = frame.to_frame(frame.name or "person_id")
    if is_polars(frame):
        return frame.collect() if hasattr(frame, "collect") else frame
    if isinstance(frame.columns, pd.MultiIndex):
        raise ValueError("the frame has several levels of column names; give it one, or stack the others")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    table = frame.reset_index(level=levels) if levels else frame
    return table.rename(columns=str)


def storable(column: pd.Series) -> pd.Series:
    """Parquet has no mixed columns, and would hold a period or an interval as numbers that mean something else."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    kind = pd.api.types.infer_dtype(column, skipna=True)
    return column.astype("string") if kind.startswith(("mixed", "period", "interval", "empty")) else column


def as_parquet(table: Any) -> bytes:
    out = io.BytesIO()
    if is_polars(table):
        table.write_parquet(out)
    elif table.columns.has_duplicates:
        raise ValueError("the frame has two columns of one name; drop or rename one")
    else:
        columns = {name: storable(column.reset_index(drop=True)) for name, column in table.items()}
        pd.DataFrame(columns).to_parquet(out, index=False)
    return out.getvalue()
