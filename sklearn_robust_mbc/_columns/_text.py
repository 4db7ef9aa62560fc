"""Text that looks like dates or numbers."""

import re
from typing import Any

from .._support import Array, warn

# A day, a month and a year in either order, with any time after them.
_WRITTEN_DATE = re.compile(
    r"\s*(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[^\W\d]{3,9})[-/. ]\d{4}|\d\d?/\d\d?/\d\d"
    r"|[^\W\d]{3,9}\.? \d\d?, \d{4})([ T]\d\d?:\d\d.*)?\s*"
)
# Digits with any separators, between a sign, a currency or brackets and an exponent or a unit.
_WRITTEN_NUMBER = re.compile(
    r"[\s$€£(+−-]*[.,]?\d[\d.,' ]*([eE][-+]?\d+)?\s?((?!st|nd|rd|th)[^\W\d]{1,3}(/\w+)?)?[\s%$€£)]*"
)
_SAMPLED_LEVELS = 1000


def warn_if_unparsed(levels: Array, name: Any) -> None:
    """Warn of text that is mostly dates or numbers, which no guess could parse safely."""
    sample = levels[:: len(levels) // _SAMPLED_LEVELS + 1]
    dates = [level for level in sample if _WRITTEN_DATE.fullmatch(str(level))]
    if 2 * len(dates) > len(sample):
        warn(
            f"Column {name!r} is mostly dates, but holds them as text such as {str(dates[0])!r}, "
            "so it is not used as dates. Convert it with to_datetime, or read_csv's parse_dates. "
            "If it is meant as categories, give it a categorical type."
        )
    elif 2 * sum(bool(_WRITTEN_NUMBER.fullmatch(str(level))) for level in sample) > len(sample):
        example = min(levels, key=lambda level: bool(re.fullmatch(r"[-+.\deE ]*", str(level))))
        warn(
            f"Column {name!r} is mostly numbers, but holds text such as {str(example)!r}, so it "
            "is not used as numbers. Convert it: strip any units, and use read_csv's decimal, "
            "thousands or na_values. If it is meant as categories, give it a categorical type."
        )
