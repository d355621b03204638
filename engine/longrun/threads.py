"""Runs side by side. The compiled integrator releases the GIL, so threads are enough."""

import threading
from collections.abc import Callable, Sequence

from engine.progress import Cancelled, Progress
from engine.sweep.local import usable_cores

WINDING_DOWN = 0.2
"""Seconds for a thread to leave compiled code, which must not outlive the interpreter."""


def on_every_core(
    work: Callable[[int, Progress], None],
    items: Sequence[int],
    progress: Progress,
    jobs: int | None = None,
) -> None:
    """Call `work` for each item, with a callback that raises once the work is to stop.

    Only the calling thread reports progress, and it raises the first error of any thread.
    """
    queue, errors, begun = iter(enumerate(items)), list[BaseException](), 0
    caller = threading.current_thread()

    def tick(_: float) -> None:
        if errors:
            raise Cancelled
        if threading.current_thread() is caller:
            progress(begun / len(items))

    def serve() -> None:
        nonlocal begun
        try:
            for begun, item in queue:  # noqa: B007
                work(item, tick)
        except BaseException as error:
            errors.append(error)

    count = min(usable_cores(), jobs or len(items), len(items)) - 1
    helpers = [threading.Thread(target=serve, daemon=True) for _ in range(count)]
    for each in helpers:
        each.start()
    serve()
    try:
        for each in helpers:
            while each.is_alive() and not errors:
                tick(0)
                each.join(0.05)
    except BaseException as error:
        errors.append(error)
    if errors:
        for each in helpers:
            each.join(WINDING_DOWN)
        raise errors[0]
