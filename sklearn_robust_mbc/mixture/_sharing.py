"""Work that several fits to the same rows can share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from os import PathLike, fspath
from typing import Any, TypeVar

import joblib
from sklearn.utils.validation import check_memory

from .._support import VERSION

Answer = TypeVar("Answer")

_ANSWERS: ContextVar[dict[str, Any] | None] = ContextVar("answers", default=None)


@contextmanager
def sharing_work() -> Iterator[None]:
    """Let the fits within share their work, in this thread's memory."""
    token = _ANSWERS.set({})
    try:
        yield
    finally:
        _ANSWERS.reset(token)


def remembered(question: Any, answer: Callable[[], Answer], memory: Any) -> Answer:
    """Return ``answer()``, or what it gave before. The ``question`` holds all that it reads."""
    if memory is not None:
        memory = check_memory(fspath(memory) if isinstance(memory, PathLike) else memory)
        return memory.cache(_answered, ignore=["answer"])(question, VERSION, answer)
    answers = _ANSWERS.get()
    if answers is None:
        return answer()
    key = joblib.hash(question)
    if key not in answers:
        answers[key] = answer()
    return answers[key]


def _answered(question: Any, version: str, answer: Callable[[], Answer]) -> Answer:
    """Answer a question. A cache on disk knows it by the ``version`` that ran it, too."""
    return answer()
