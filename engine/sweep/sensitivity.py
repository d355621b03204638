"""Shares with their intervals, and the Sobol indices of outcomes that are true or false."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats, Mask

Z_95 = 1.959963984540054
RESAMPLES = 200
"""Enough to know a standard error to a twentieth."""
RESAMPLED_ROWS = 4096
"""A larger sample is resampled at this size, and its error scaled by the root of the ratio."""


@dataclass(frozen=True, eq=False)
class Bounded:
    """Estimates with their 95% intervals. The three have one shape, which may be ()."""

    estimate: Floats
    low: Floats
    high: Floats

    def __getitem__(self, index: int) -> Bounded:
        return Bounded(self.estimate[index], self.low[index], self.high[index])


def proportion(count: ArrayLike, total: ArrayLike) -> Bounded:
    """Wilson's (1927) score interval; NaN where the total is 0.

    It is for independent points. Sobol points are more even, so it errs on the wide side.
    """
    k, n = np.asarray(count, dtype=float), np.asarray(total, dtype=float)
    with np.errstate(invalid="ignore"):
        centre = (k + Z_95**2 / 2) / (n + Z_95**2)
        half = Z_95 * np.sqrt(k * (n - k) / n + Z_95**2 / 4) / (n + Z_95**2)
        share = k / n
    low, high = np.where(k == 0, share, centre - half), np.where(k == n, share, centre + half)
    return Bounded(share, low, high)


def sobol_indices(outcome: Mask, seed: int) -> tuple[Bounded, Bounded]:
    """The first-order and total index of each parameter, by SciPy's estimators (Saltelli 2010).

    `outcome` is laid out as a `SamplePlan`. The intervals are normal ones, on a bootstrap over
    rows; SciPy's own bootstrap takes time and memory that grow as the square of the rows.
    """
    rows = len(outcome)
    estimate = _indices(outcome[None])[..., 0]
    size = min(rows, RESAMPLED_ROWS)
    resampled = outcome[np.random.default_rng(seed).integers(rows, size=(RESAMPLES, size))]
    error = _indices(resampled).std(axis=-1, ddof=1) * np.sqrt(size / rows)
    # A parameter that changed no outcome may still change 3 in `rows` (the rule of three).
    unseen = 3 / rows / (2 * outcome[:, :2].var())
    low, high = estimate - Z_95 * error, np.maximum(estimate + Z_95 * error, unseen)
    # An index lies between 0 and 1, though its estimate can stray outside.
    bounded = Bounded(*np.clip([estimate, low, high], 0, 1))
    return bounded[0], bounded[1]


def _indices(outcomes: Mask) -> Floats:
    """From (outcomes, rows, columns) to (first-order or total, parameters, outcomes)."""
    from scipy import stats

    count, rows, columns = outcomes.shape
    # SciPy fails on one outcome of one parameter, so a lone outcome goes in twice.
    given = np.broadcast_to(outcomes, (max(count, 2), rows, columns))
    a, b = given[..., 0].astype(float), given[..., 1].astype(float)
    found = []
    for column in range(2, columns):
        crossed = given[None, :, :, column].astype(float)
        result = stats.sobol_indices(func={"f_A": a, "f_B": b, "f_AB": crossed}, n=rows)
        found.append([result.first_order[:count], result.total_order[:count]])
    return np.swapaxes(found, 0, 1)
