"""pyarrow is optional for CSV files, which it only makes faster to read and to write."""

import importlib
from typing import Any


def try_import_arrow() -> Any:
    """Return pyarrow with the submodules for CSV, or None if it is not installed."""
    try:
        importlib.import_module("pyarrow.csv")
        importlib.import_module("pyarrow.compute")
    except ImportError:
        return None
    return importlib.import_module("pyarrow")
