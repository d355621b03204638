"""Delay models: the triplefin map beside a spectral method, and Mackey-Glass beside jitcdde."""

import contextlib
import os
import subprocess
import sys
import tempfile
import warnings

import numpy as np
from numpy.polynomial import chebyshev

import engine
import presets
from benchmarks.harness import Row, timed

NODES = 21
SIDE = 100
RESOLVED_BELOW = 5e4
"""Above this S the delays are so long that 21 nodes no longer resolve the roots."""
AGREEMENT = 1e-6


class Collocation:
    """The open population's roots as eigenvalues of its generator on Chebyshev nodes.

    This shares no algebra with the engine. It keeps the roots -mu_q, which the engine leaves out.
    """

    def __init__(self, nodes: int = NODES) -> None:
        self.degree = nodes - 1
        grid = np.cos(np.pi * np.arange(nodes) / self.degree)
        self.to_series = np.linalg.inv(chebyshev.chebvander(grid, self.degree))
        self.slope = chebyshev.chebvander(grid, self.degree - 1) @ chebyshev.chebder(self.to_series)
        self.to_integral = chebyshev.chebint(self.to_series, lbnd=1)

    def roots(self, x, supply, h, alpha, d, beta, d_a, conserving=True) -> np.ndarray:
        size, nodes = len(x), self.degree + 1
        crowding = 1 + beta @ x[1:]
        tau, mu = crowding / h, d + alpha * x[0]
        maturing, longest = supply * np.exp(-mu * tau), tau.max()
        powers = chebyshev.chebvander(1 - 2 * tau / longest, nodes)
        then = powers[:, :-1] @ self.to_series
        since = -longest / 2 * powers @ self.to_integral
        now = np.eye(nodes)[0]

        window = mu[:, None] * since + conserving * (now - then)
        lost = np.empty((size - 1, size, nodes))
        lost[:, 0] = alpha[:, None] * since
        lost[:, 1:] = (beta / crowding[:, None])[:, :, None] * window[:, None]
        lost *= maturing[:, None, None]
        rates = np.concatenate([-lost.sum(axis=0)[None], lost])
        rates[:, :, 0] -= np.diag([d_a, *mu])
        rates[1:, 0, 0] -= alpha * x[1:]

        generator = np.kron(np.eye(size), self.slope * 2 / longest)
        generator[::nodes] = rates.reshape(size, -1)
        return np.linalg.eigvals(generator)


def _triplefin_map() -> Row:
    model = presets.load("triplefin")
    axes = f"p_h=0.001:1:{SIDE}:log", f"S=10:1e6:{SIDE}:log"
    cold, _ = timed(lambda: engine.run_sweep(model, *axes, jobs=1))
    ours, sweep = timed(lambda: engine.run_sweep(model, *axes, jobs=1), repeats=3)

    p_h, settlers = np.meshgrid(np.geomspace(1e-3, 1, SIDE), np.geomspace(10, 1e6, SIDE))
    states = np.stack([sweep.states[name] for name in model.start], axis=-1)
    table_1 = np.array([0.5, 1]), np.full(2, 10.0), np.full(2, 0.01), np.full((2, 2), 1e-4), 1.0
    collocation = Collocation()

    def per_cell() -> np.ndarray:
        leading = np.empty((SIDE, SIDE), complex)
        for cell in np.ndindex(SIDE, SIDE):
            supply = settlers[cell] * np.array([1 - p_h[cell], p_h[cell]])
            roots = collocation.roots(states[cell], supply, *table_1)
            root = roots[np.argmax(roots.real)]
            leading[cell] = complex(root.real, abs(root.imag))
        return leading

    peer, theirs = timed(per_cell)
    gap = abs(theirs - sweep.eigenvalue)[settlers <= RESOLVED_BELOW].max()
    return Row(
        f"{SIDE}x{SIDE} map of triplefin",
        ours,
        "15 times faster",
        bool(peer >= 15 * ours and gap <= AGREEMENT and np.isfinite(sweep.eigenvalue).all()),
        f"per cell, a {NODES}-node Chebyshev eigenproblem",
        peer,
        cold,
        f"roots agree to {gap:.0e} up to S = 5e4; one job; the peer is handed the equilibria",
    )


def _jitcdde():
    """Compile Mackey-Glass, and give a function from times and a tolerance to the states."""
    from jitcdde import jitcdde, t, y

    solver = jitcdde([0.2 * y(0, t - 17) / (1 + y(0, t - 17) ** 10) - 0.1 * y(0)], verbose=False)
    # It builds with setuptools, which would read this project's pyproject.toml.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        solver.compile_C()

    def integrate(times, **tolerances) -> np.ndarray:
        solver.purge_past()
        solver.constant_past([1.2])
        solver.set_integration_parameters(**tolerances)
        solver.adjust_diff(1e-6)
        with warnings.catch_warnings(action="ignore"):
            return np.array([solver.integrate(time)[0] for time in times])

    return integrate


def _cold_run() -> float:
    """The seconds that a new process takes with an empty cache."""
    code = "import engine, presets; engine.simulate(presets.load('mackey-glass'), 10_000)"
    with tempfile.TemporaryDirectory() as folder:
        empty = os.environ | {"DENSDEP_CACHE": folder}
        return timed(lambda: subprocess.run([sys.executable, "-c", code], env=empty, check=True))[0]


def _mackey_glass() -> Row:
    model, integrate = presets.load("mackey-glass"), _jitcdde()
    ours, run = timed(lambda: engine.simulate(model, 10_000, every=10), repeats=10)
    peer, theirs = timed(lambda: integrate(run.t[1:]), repeats=10)
    exact = integrate([100], rtol=1e-13, atol=1e-14)[0]
    errors = abs(run.states["x"][10] - exact), abs(theirs[9] - exact)
    return Row(
        "Mackey-Glass to t = 10000",
        ours,
        "no slower, at no larger error",
        bool(ours <= peer and errors[0] <= errors[1]),
        "jitcdde at its default tolerances",
        peer,
        _cold_run(),
        "errors at t = 100: {:.0e} and {:.0e}".format(*errors),
    )


def run() -> list[Row]:
    return [_triplefin_map(), _mackey_glass()]
