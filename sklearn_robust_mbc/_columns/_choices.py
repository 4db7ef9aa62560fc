"""What the user has said of the columns' types."""

from typing import Any, NamedTuple

import numpy as np

from .._support import Array, InvalidParameterError

TYPES = ("number", "skewed", "spiked", "levels", "date", "constant", "ignored")


class ColumnChoices(NamedTuple):
    """The parameters that give columns their types."""

    categorical_features: Any
    ignored_features: Any
    feature_types: dict[Any, str] | None
    # The type of numbers that run on, such as a row number: "ignored", "date" or "number".
    key_type: str
    arranges: bool  # whether determined columns are set apart, and the others put in a fixed order

    @classmethod
    def of(cls, estimator: Any) -> "ColumnChoices":
        """Return the choices in an estimator's parameters."""
        return cls(
            estimator.categorical_features,
            estimator.ignored_features,
            estimator.feature_types,
            key_type="number" if estimator.feature_transform is None else "ignored",
            arranges=estimator.feature_transform is not None,
        )

    @property
    def by_dtype(self) -> bool:
        """Whether text columns are categorical without being named."""
        return isinstance(self.categorical_features, str)

    @property
    def names_columns(self) -> bool:
        """Whether a column may be something other than its dtype says."""
        return not self.by_dtype or self.ignored_features is not None or bool(self.feature_types)

    def by_position(self, names: list[Any]) -> tuple[Array, Array, dict[int, str]]:
        """Return the masks of the categorical and the ignored columns, and the stated types."""
        asked = None if self.by_dtype else self.categorical_features
        is_categorical = _named_columns("categorical_features", asked, names)
        is_ignored = _named_columns("ignored_features", self.ignored_features, names)
        stated: dict[int, str] = {}
        for column, name in (self.feature_types or {}).items():
            if not isinstance(name, str) or name not in TYPES:
                raise InvalidParameterError(
                    f"feature_types gives column {column!r} the type {name!r}. Choose among "
                    f"{list(TYPES)}."
                )
            j = _position("feature_types", column, names)
            if j in stated or is_categorical[j] or is_ignored[j]:
                raise ValueError(
                    f"Column {names[j]!r} is named twice in feature_types, categorical_features "
                    "and ignored_features. Give it one type."
                )
            stated[j] = name
            is_categorical[j] = name == "levels"
            is_ignored[j] = name == "ignored"
        return is_categorical, is_ignored, stated


def _named_columns(parameter: str, asked: Any, names: list[Any]) -> Array:
    """Return the mask that a parameter gives by names, positions or a mask."""
    entries = [] if asked is None else np.atleast_1d(np.array(asked, dtype=object)).tolist()
    if entries and all(isinstance(entry, bool | np.bool_) for entry in entries):
        if len(entries) != len(names):
            raise ValueError(
                f"{parameter} is a mask of length {len(entries)}, but X has {len(names)} "
                "columns. Give one entry per column."
            )
        return np.array(entries, dtype=bool)
    mask = np.zeros(len(names), dtype=bool)
    mask[[_position(parameter, entry, names) for entry in entries]] = True
    return mask


def _position(parameter: str, entry: Any, names: list[Any]) -> int:
    if isinstance(entry, str):
        if entry not in names:
            raise ValueError(
                f"{parameter} names {entry!r}, but X has no column of that name. "
                "Check the spelling; for an array, give positions."
            )
        return names.index(entry)
    if not isinstance(entry, int | np.integer):
        raise InvalidParameterError(
            f"The {parameter!r} parameter must give columns by name or by position. Got {entry!r} "
            "instead."
        )
    if not 0 <= entry < len(names):
        raise ValueError(
            f"{parameter} has position {entry}, but X has {len(names)} columns. Give "
            f"positions from 0 to {len(names) - 1}."
        )
    return int(entry)
