"""Data frames as Parquet, which keeps each column's type. A frame is never written to the disk."""

import io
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


def as_table(frame: Any) -> Any:
    """A series is one column, of ids unless it has a name. A pandas index counts where it has a name."""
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
