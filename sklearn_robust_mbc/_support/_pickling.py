"""Pickles that hold only arrays, builtins and public classes.

A fitted model is made of small records. Each is stored as a dict that names its kind, so a record
can move between modules. Its name and its fields are part of the format.
"""

from collections.abc import Callable
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

Record = TypeVar("Record", bound=type)
State = dict[str, Any]
Upgrade = Callable[[State, type], None]

_FORMAT = 6
_FORMAT_KEY = "_format_version"
KIND_KEY = "__record__"
_KINDS: dict[str, Any] = {}
_UPGRADES: dict[int, Upgrade] = {}


def storable(record: Record) -> Record:
    """Let a named tuple or a dataclass be part of a fitted estimator."""
    if _KINDS.setdefault(record.__name__, record).__module__ != record.__module__:
        raise TypeError(f"Two stored records are named {record.__name__}.")
    _KINDS[record.__name__] = record
    return record


def upgrade_from(version: int) -> Callable[[Upgrade], Upgrade]:
    """Mark the function that takes a state, of an estimator's class, from a format to the next."""
    return lambda upgrade: _UPGRADES.setdefault(version, upgrade)


class PicklingMixin:
    """Store an estimator's records as builtins, and mark the pickle with its format."""

    def __getstate__(self) -> State:
        state = super().__getstate__()  # type: ignore[misc]
        return {**_converted(state, _to_builtins), _FORMAT_KEY: _FORMAT}  # type: ignore[arg-type]

    def __setstate__(self, state: State) -> None:
        state = dict(state)
        version = state.pop(_FORMAT_KEY, 1)  # the first release left no mark
        if version > _FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was stored in format {version} by a later "
                f"sklearn-robust-mbc, and this one reads up to format {_FORMAT}. "
                "Upgrade the package."
            )
        for step in range(version, _FORMAT):
            state = _converted(state, _to_builtins)  # a step may have built records
            _UPGRADES[step](state, type(self))
        super().__setstate__(_converted(state, _from_builtins))  # type: ignore[misc]


def _converted(state: State, convert: Callable[[Any], Any]) -> State:
    """Return a state with its private fitted attributes converted; only those hold records."""
    return {
        name: convert(value) if name.startswith("_") and name.endswith("_") else value
        for name, value in state.items()
    }


def _to_builtins(value: Any) -> Any:
    kind = type(value)
    if _KINDS.get(kind.__name__) is kind:
        names = [field.name for field in fields(value)] if is_dataclass(value) else value._fields
        stored = {name: _to_builtins(getattr(value, name)) for name in names}
        return {KIND_KEY: kind.__name__, **stored}
    return _with_items(value, _to_builtins)


def _from_builtins(value: Any) -> Any:
    value = _with_items(value, _from_builtins)
    if type(value) is dict and KIND_KEY in value:
        return _KINDS[value.pop(KIND_KEY)](**value)
    return value


def _with_items(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Return a new dict, list or tuple with its items converted, and anything else as it is."""
    if type(value) is dict:
        return {key: convert(item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(map(convert, value))
    return value
