"""All that serves the pickles of earlier releases. No other code asks whether a model is old.

Importing it registers a step from each format to the next. ``tests/releases`` holds models in all.
"""

from . import _format_4, _format_5, _formats
