"""What HINTS raises and warns with."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """An array, a file or an option was refused, or the constraints contradict one another.

    Attributes:
        positions: The pixels that the message names, such as two scribbles that break a rule.
    """

    def __init__(self, message: object = "", positions: Iterable[Sequence[int]] = ()) -> None:
        super().__init__(message)
        self.positions = [tuple(position) for position in positions]


class Cancelled(Exception):
    """`Session.cancel` stopped an update."""


class ModelError(ValueError):
    """A model was refused. For a file, the message gives the line."""


class HintsWarning(UserWarning):
    """The result is valid, but may not be what was meant."""


def warn(messages: Iterable[str], stacklevel: int) -> None:
    """Raises each as a `HintsWarning`. `stacklevel` is as the caller would give it itself."""
    if (collected := _collected.get()) is not None:
        return collected.extend(messages)
    for message in messages:
        warnings.warn(message, HintsWarning, stacklevel=stacklevel + 1)


@contextlib.contextmanager
def collecting() -> Iterator[list[str]]:
    """Lists warnings in place of raising them: unlike `catch_warnings`, only this thread's."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
