"""What every benchmark shares: a row of the table, and ways to time work."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Row:
    """One comparison. Times are in seconds; `peer` is None where the target is a plain time."""

    work: str
    ours: float
    target: str
    met: bool
    beside: str = ""
    peer: float | None = None
    cold: float | None = None
    note: str = ""


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    """The least wall time of some runs, and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result
