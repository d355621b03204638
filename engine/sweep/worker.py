"""What another process does for a sweep, be it on this machine or in a cluster."""

import os
import pickle
import queue
import sys
import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from engine.analysis.cells import Cells, solve_cells
from engine.arrays import Floats
from engine.errors import ComputationError
from engine.model.files import restore_model
from engine.sweep.memory import keep_freed_memory
from engine.version import __version__

IDLE_SECONDS = 60.0
"""A local worker waits this long for another sweep, then gives its memory back."""


def solve_chunk(record: Mapping[str, Any], varied: Mapping[str, Floats]) -> Cells:
    """The model comes as `Model.record()`, text and all, so no disk need be shared."""
    if record["version"] != __version__:
        raise ComputationError(
            f"a worker has densdep {__version__} and this is {record['version']}; "
            "install the same version on every machine"
        )
    keep_freed_memory()
    return solve_cells(restore_model(record), varied)


def serve() -> None:
    """Answer the parent's requests, over the pipes that it made, until it goes or falls silent."""
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    def listen() -> None:
        # The pipe closes however the parent ends, so even kill -9 leaves no worker behind.
        with suppress(Exception):
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    answer: Cells | None = None
    # The parent solves a chunk that gets no answer, and so meets any error for itself.
    with suppress(Exception):
        while True:
            pickle.dump(answer, answers)
            answers.flush()
            answer = solve_chunk(*requests.get(timeout=IDLE_SECONDS))
    os._exit(0)
