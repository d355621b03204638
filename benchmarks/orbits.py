"""The logistic map's orbit diagram and Lyapunov exponents, beside pynamicalsys."""

from functools import partial

import numpy as np

import engine
from benchmarks.harness import Row, fresh, timed

MODEL = """
time = "discrete"
[parameters]
r = 3
[state]
x = { start = 0.2, range = [0, 1] }
[equations]
x = "r * x * (1 - x)"
"""
AXIS, TRANSIENT, STEPS = "r=2.5:4:1000", 1000, 1000
SETTLED = -0.02
"""With a lower exponent, a run has reached its cycle within the transient, to nine digits."""
POINTS_AGREE, EXPONENTS_AGREE = 1e-6, 0.01
"""The peer's 1000 steps end part of the way through a lap, which shifts its exponent a little."""
CHAOS_AGREES = 0.02
"""Chaotic runs part ways, so their exponents agree only on average."""


def run() -> list[Row]:
    """One call of ours gives the diagram, the periods and the exponents; each row counts it all."""
    from pynamicalsys import DiscreteDynamicalSystem

    model, peer = engine.parse_model(MODEL), DiscreteDynamicalSystem(model="logistic map")
    orbits = partial(engine.find_orbits, model, AXIS, transient=TRANSIENT, steps=STEPS)
    found, total = orbits(), TRANSIENT + STEPS
    r = found.x.values
    cold, memory = fresh(
        f"import engine; engine.find_orbits(engine.parse_model({MODEL!r}), {AXIS!r}, "
        f"transient={TRANSIENT}, steps={STEPS})"
    )
    diagram = partial(peer.bifurcation_diagram, [0.2], 0, r, total, transient_time=TRANSIENT)

    def lyapunov() -> np.ndarray:
        return np.ravel([peer.lyapunov([0.2], total, [p], transient_time=TRANSIENT) for p in r])

    (_, points), exponents = diagram(), lyapunov()
    # Our calls are so short that they would all fall in one slow spell of a shared machine.
    turns = [[timed(orbits, 3)[0], timed(diagram)[0], timed(lyapunov)[0]] for _ in range(10)]
    ours, drawing, measuring = np.min(turns, axis=0)
    settled, chaotic = found.lyapunov < SETTLED, found.outcome == "chaos"
    apart = max(
        abs(found.points["x"][i][:, None] - points[i]).min(axis=0).max()
        for i in np.flatnonzero(settled)
    )
    differences = abs(found.lyapunov - exponents)
    regular, irregular = differences[settled].max(), differences[chaotic].mean()
    agreed = regular <= EXPONENTS_AGREE and irregular <= CHAOS_AGREES
    size = "logistic map, 1000 values x (1000 + 1000) steps"
    return [
        Row(
            f"orbit diagram of the {size}",
            ours,
            "20 times faster",
            bool(drawing >= 20 * ours and apart <= POINTS_AGREE),
            "pynamicalsys",
            drawing,
            cold,
            f"cycles agree to {apart:.0e}; our time includes periods and exponents",
            memory=memory,
        ),
        Row(
            f"Lyapunov sweep of the {size}",
            ours,
            "10 times faster",
            bool(measuring >= 10 * ours and agreed),
            "pynamicalsys",
            measuring,
            cold,
            f"exponents agree to {regular:.0e} on cycles, and {irregular:.0e} on average in chaos",
            memory=memory,
        ),
    ]
