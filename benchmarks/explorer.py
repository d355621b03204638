"""The explorer as a terminal sees it: time to the first picture, time for a key, bytes sent."""

import fcntl
import os
import pty
import select
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.harness import Row

COLUMNS, ROWS = 160, 48
RIGHT, LEFT, UP, DOWN = b"\x1b[C", b"\x1b[D", b"\x1b[A", b"\x1b[B"
MOVES = [RIGHT] * 16 + [UP] * 4 + [LEFT] * 6 + [DOWN] * 4
"""A walk from the published point over the boundary into chaos, and back."""
UNSET = ("NO_COLOR", "COLUMNS", "LINES", "PYTHONDONTWRITEBYTECODE")
QUIET = 0.6
PATIENCE = 60.0


class Terminal:
    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor

    def send(self, keys: bytes) -> None:
        os.write(self._descriptor, keys)

    def read(self, quiet: float, until: bytes | None = None) -> bytes:
        """Read up to the text `until`, or else to a silence of `quiet` seconds."""
        seen = b""
        while not (until and until in seen) and select.select([self._descriptor], [], [], quiet)[0]:
            seen += os.read(self._descriptor, 1 << 16)
        if until and until not in seen:
            raise TimeoutError(
                f"the explorer never drew {until!r}; its last words were {seen[-500:]!r}"
            )
        return seen


@contextmanager
def launched(cache: str) -> Iterator[Terminal]:
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", ROWS, COLUMNS, 0, 0))
    with tempfile.TemporaryDirectory() as state:
        settings = {"TERM": "xterm-256color", "COLORTERM": "truecolor", "LC_ALL": "C.UTF-8"}
        folders = {"DENSDEP_CACHE": cache, "XDG_STATE_HOME": state}
        inherited = {k: v for k, v in os.environ.items() if k not in UNSET}
        command = [sys.executable, "-c", "from tui.commands.main import main; main()"]
        environment = inherited | settings | folders
        process = subprocess.Popen(
            command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment
        )
        try:
            yield Terminal(ours)
        finally:
            process.kill()
            process.wait()
            os.close(ours)
            os.close(theirs)


def first_picture(cache: str) -> float:
    began = time.perf_counter()
    with launched(cache) as terminal:
        terminal.read(PATIENCE, until=b"shade: eigenvalue")
        return time.perf_counter() - began


def walk(cache: str) -> tuple[list[float], list[int], int]:
    """For each move, the time until the cursor is redrawn and all the bytes; then idle bytes."""
    times, sizes = [], []
    with launched(cache) as terminal:
        terminal.read(PATIENCE, until=b"cells:")
        terminal.read(5 * QUIET)
        for move in MOVES:
            began = time.perf_counter()
            terminal.send(move)
            frame = terminal.read(PATIENCE, until=b"m+\x1b")
            times.append(time.perf_counter() - began)
            sizes.append(len(frame + terminal.read(QUIET)))
        return times, sizes, len(terminal.read(5 * QUIET))


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as cache:
        first_picture(cache)  # Python's own bytecode, which an installer would have written.
    with tempfile.TemporaryDirectory() as cache:
        cold = first_picture(cache)
        warm = min(first_picture(cache) for _ in range(3))
        times, sizes, idle = walk(cache)
    key = statistics.median(times)
    return [
        Row(
            "explorer: launch to the first map",
            warm,
            "1.5 s, or 3 s with an empty cache",
            warm <= 1.5 and cold <= 3,
            cold=cold,
        ),
        Row(
            f"explorer: a cursor key redrawn at {COLUMNS}x{ROWS}",
            key,
            "50 ms and 15 KB; silent when idle",
            key <= 0.05 and max(sizes) < 15_000 and not idle,
            note=f"slowest {1000 * max(times):.0f} ms; at most {max(sizes) / 1000:.1f} KB a move "
            f"in truecolor; {idle} bytes when idle",
        ),
    ]
