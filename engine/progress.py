"""Progress and cancellation, which are one callback."""

from collections.abc import Callable

Progress = Callable[[float], None]
"""Called often with the fraction done, 0 to 1. To cancel the work, raise from it."""


class Cancelled(BaseException):
    """What a progress callback raises to stop the work; `except Exception` does not hide it."""


def silent(fraction: float) -> None:
    """Ignore progress."""


def part(progress: Progress, start: float, end: float) -> Progress:
    """Report one stage of a longer job as the span from `start` to `end`."""
    return lambda fraction: progress(start + (end - start) * fraction)
