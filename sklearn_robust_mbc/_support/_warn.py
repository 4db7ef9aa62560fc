"""Warnings that point at the user's own line, and the names of columns in messages."""

import inspect
import warnings
from typing import Any

_MAX_NAMED = 5


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside this package and scikit-learn."""
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sklearn"):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, category, stacklevel=level)


def name_columns(names: list[Any], most: int = _MAX_NAMED) -> str:
    """Return the first few columns as text for a message."""
    if len(names) == 1:
        return f"column {names[0]!r}"
    shown = ", ".join(repr(name) for name in names[:most])
    if len(names) > most:
        shown += f" and {len(names) - most} more"
    return f"columns {shown}"
