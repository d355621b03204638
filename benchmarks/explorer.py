"""The explorer as a terminal sees it: time to the first picture, time for a key, bytes sent."""

import fcntl
import math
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
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import Row

COLUMNS, ROWS = 160, 48
RIGHT, LEFT, UP, DOWN = b"\x1b[C", b"\x1b[D", b"\x1b[A", b"\x1b[B"
MOVES = [RIGHT] * 16 + [UP] * 4 + [LEFT] * 6 + [DOWN] * 4
"""A walk from the published point over the boundary into chaos, and back."""
UNSET = ("NO_COLOR", "COLUMNS", "LINES", "PYTHONDONTWRITEBYTECODE")
QUIET = 0.6
IDLE = 5.0
PATIENCE = 60.0


class Terminal:
    def __init__(self, descriptor: int, process: int) -> None:
        self._descriptor, self._process = descriptor, process
        self.heard = 0.0
        """When the last byte came."""

    def cpu_seconds(self) -> float:
        """Known on Linux only."""
        status = Path(f"/proc/{self._process}/stat")
        if not status.exists():
            return math.nan
        user, system = status.read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def send(self, keys: bytes) -> None:
        os.write(self._descriptor, keys)

    def read(self, quiet: float, until: bytes | None = None) -> bytes:
        """Read up to the text `until`, or else to a silence of `quiet` seconds."""
        seen = b""
        while not (until and until in seen) and select.select([self._descriptor], [], [], quiet)[0]:
            seen += os.read(self._descriptor, 1 << 16)
            self.heard = time.perf_counter()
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
        folders = {"DENSDEP_CACHE": cache, "XDG_STATE_HOME": state, "XDG_CONFIG_HOME": state}
        inherited = {k: v for k, v in os.environ.items() if k not in UNSET}
        command = [sys.executable, "-c", "from tui.commands.main import main; main()"]
        environment = inherited | settings | folders
        process = subprocess.Popen(
            command, stdin=theirs, stdout=theirs, stderr=theirs, env=environment
        )
        try:
            yield Terminal(ours, process.pid)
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


class Walk(NamedTuple):
    """For each key, the seconds to its first and its last redrawing and the bytes; then idling."""

    first: list[float]
    last: list[float]
    sizes: list[int]
    idle_bytes: int
    idle_cpu: float


def walk(cache: str) -> Walk:
    first, last, sizes = [], [], []
    with launched(cache) as terminal:
        terminal.read(PATIENCE, until=b"cells:")
        terminal.read(5 * QUIET)
        for move in MOVES:
            began = time.perf_counter()
            terminal.send(move)
            frame = terminal.read(PATIENCE, until=b"m+\x1b")
            first.append(terminal.heard - began)
            sizes.append(len(frame + terminal.read(QUIET)))
            last.append(terminal.heard - began)
        before = terminal.cpu_seconds()
        idle = terminal.read(IDLE)
        return Walk(first, last, sizes, len(idle), (terminal.cpu_seconds() - before) / IDLE)


def run() -> list[Row]:
    with tempfile.TemporaryDirectory() as cache:
        first_picture(cache)  # Python's own bytecode, which an installer would have written.
    with tempfile.TemporaryDirectory() as cache:
        cold = first_picture(cache)
        warm = min(first_picture(cache) for _ in range(3))
        times, followed, sizes, idle, idle_cpu = walk(cache)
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
            f"in truecolor; the equilibria and the trajectory follow in "
            f"{1000 * statistics.median(followed):.0f} ms; "
            f"idle: {idle} bytes and {idle_cpu:.1%} of a core",
        ),
    ]
