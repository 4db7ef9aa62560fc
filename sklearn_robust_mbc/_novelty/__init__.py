"""Judges new rows against a reference table, at a false-alarm rate that is measured."""

from ._estimator import NoveltyDetector
from ._firsts import NEW_LEVEL, Trait
