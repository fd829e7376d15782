"""Results as pandas data frames. pandas is optional."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from ictus_signals.errors import IctusError, MissingExtraError

if TYPE_CHECKING:
    from pandas import DataFrame


def data_frame(name: str, tables: Mapping[str, Callable[[], Mapping[str, Any]]]) -> "DataFrame":
    """Return one of a result's tables, each of which is a function that gives its columns."""
    if name not in tables:
        raise IctusError(f"there is no table {name!r}; choose one of {', '.join(map(repr, tables))}")
    try:
        import pandas
    except ImportError:
        raise MissingExtraError("making a pandas data frame", extra="notebook") from None
    return pandas.DataFrame(tables[name]())
