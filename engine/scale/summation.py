"""E[rule(n)] and its derivatives in the mean, by summing over the counts.

Distributions that are alike share one set of counts, so the rule is evaluated once for them all,
and a grid of distributions by arguments is a matrix product. Derivatives fall on the
probabilities, never on the rule, so they hold for rules with kinks.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from engine.arrays import Floats, Ints
from engine.scale import counts, panels

Rule = Callable[..., Any]

SPARSE = 1e-2
"""Under this m + m/k, each count is a hundred times rarer than the last, and 16 suffice."""

BELL = 256.0
"""Past this m/(1 + m/k), the plain form of the probabilities starts to lose digits."""

POINT = 1e9
"""Past this m/(1 + m/k), patches differ so little that their average is the rule at the mean."""

DEPTHS = (45.0, 700.0)
"""Tails of probability exp(-depth) are dropped; the second is tried if the first cut mattered."""

TRUSTED = 1e-8
"""The greatest relative error, as estimated, of a value that is returned."""

NEAR_ZERO = 1e-100
"""Where a rule that is 0/0 in an empty patch is read instead."""

BLOCK = 1 << 16
"""Probabilities computed at once: what fits a processor's cache."""

ROWS = 256
"""Sets of arguments that share one set of counts."""


@dataclass(frozen=True)
class Rules:
    """One rule under several sets of arguments, a row each."""

    rule: Rule
    arguments: Floats

    def __getitem__(self, rows: Ints | slice) -> "Rules":
        return Rules(self.rule, self.arguments[rows])

    def __len__(self) -> int:
        return len(self.arguments)

    def __call__(self, n: Floats) -> Floats:
        """Values at counts `n`: one list of them for all rows, or a list for each."""
        values = np.empty((len(self), n.shape[-1]))
        columns = [
            column[:1, None] if (column == column[0]).all() else column[:, None]
            for column in self.arguments.T
        ]
        values[:] = self.rule(n, *columns)
        if n.flat[0] == 0 and np.isnan(values[:, 0]).any():
            near = np.empty((len(self), 3))
            near[:] = self.rule(np.array([NEAR_ZERO, 1e-8, 1e-7]), *columns)
            values[:, 0] = np.where(np.isnan(values[:, 0]), _limit(*near.T), values[:, 0])
        return values


def _limit(nearest: Floats, near: Floats, further: Floats) -> Floats:
    """The value at zero, from those at 1e-100, 1e-8 and 1e-7.

    The nearest is right unless the formula cancels there, as (1 - exp(-n))/n does.
    """
    step = np.abs(further - near)
    sound = np.abs(nearest - near) <= 100 * step + TRUSTED * np.abs(near)
    vanishes = np.abs(nearest) < TRUSTED * np.abs(near)
    settled = np.where(step <= 1e-6 * np.abs(near), near, np.nan)
    return np.where(sound, np.where(vanishes, 0.0, nearest), settled)


def summed(rules: Rules, row: Ints | None, m: Floats, k: Floats, order: int) -> Floats:
    """The derivative for each distribution (m, k), by each row of arguments or by its own `row`."""
    result = np.full((m.size, len(rules) if row is None else 1), np.nan)
    sharpness = m / (1 + m / k)
    valid = (m >= 0) & (k > 0) & np.isfinite(m)
    sparse = valid & (m + m / k < SPARSE)
    point = valid & (sharpness > POINT)
    for which, method in ((sparse, _sparse), (point, _point)):
        for at, columns, some, own in _batches(rules, row, np.flatnonzero(which)):
            result[at, columns] = method(some, own, m[at], k[at], order)
    left = np.flatnonzero(valid & ~sparse & ~point)
    for depth in DEPTHS:
        for group, span in _alike(m[left], k[left], depth):
            for at, columns, some, own in _batches(rules, row, left[group]):
                found = _spread(_samples(some, span), own, m[at], k[at], order, depth)
                known = result[at, columns]
                result[at, columns] = np.where(np.isnan(known), found, known)
        left = left[np.isnan(result[left]).any(axis=1)]
    return result


def _batches(
    rules: Rules, row: Ints | None, at: Ints
) -> Iterator[tuple[Ints, slice, Rules, Ints | None]]:
    """Split work by sets of arguments: the distributions, the result's columns, rules and rows."""
    if not at.size:
        return
    if row is None:
        for first in range(0, len(rules), ROWS):
            columns = slice(first, first + ROWS)
            yield at, columns, rules[columns], None
        return
    used, own = np.unique(row[at], return_inverse=True)
    for first in range(0, len(used), ROWS):
        mine = (own >= first) & (own < first + ROWS)
        yield at[mine], slice(None), rules[used[first : first + ROWS]], own[mine] - first


def _alike(m: Floats, k: Floats, depth: float) -> Iterator[tuple[Ints, tuple[float, float, float]]]:
    """Groups of distributions of like place and width, each with its least and greatest count
    and its greatest k. These are rounded outwards, so that the next call may meet them again."""
    if not m.size:
        return
    low, high = counts.bounds(m, k, depth)
    top, bottom = np.log2(high), np.log2(np.maximum(low, 1))
    step = np.exp2(np.floor(np.log2(top - bottom)) - 1)
    fineness = np.ceil(np.log2(np.clip(np.minimum(k, 4 * high), 2, None)) / 2)
    key = (np.ceil(top / step) * 64 + np.log2(step)) * 64 + fineness
    usable = np.flatnonzero(high < panels.GREATEST_COUNT)
    ordered = usable[np.argsort(key[usable], kind="stable")]
    for group in np.split(ordered, np.flatnonzero(np.diff(key[ordered])) + 1):
        if group.size:
            unit = step[group[0]] / 4
            least = 2.0 ** (math.floor(bottom[group].min() / unit) * unit) - 1
            most = 2.0 ** min(math.ceil(top[group].max() / unit) * unit, panels.LEVELS + 4)
            yield group, (least, most, 4.0 ** fineness[group[0]])


def _samples(rules: Rules, span: tuple[float, float, float]) -> panels.Samples:
    if len(rules) == 1:
        return _remembered(rules.rule, tuple(rules.arguments[0].tolist()), span)
    return panels.sample(rules, _cover(*span))


_cover = lru_cache(maxsize=1024)(panels.cover)


@lru_cache(maxsize=1024)
def _remembered(
    rule: Rule, arguments: tuple[float, ...], span: tuple[float, float, float]
) -> panels.Samples:
    return panels.sample(Rules(rule, np.array([arguments])), _cover(*span))


def _dot(weights: Floats, values: Floats, row: Ints | None) -> Floats:
    if row is None:
        return weights @ values.T
    sums: Floats = np.einsum("ij,ij->i", weights, values[row])
    return sums[:, None]


def _spread(
    samples: panels.Samples, row: Ints | None, m: Floats, k: Floats, order: int, depth: float
) -> Floats:
    """The general case; NaN where the rule was unresolved or the tails that were cut mattered."""
    n, values = samples.counts, samples.values
    sizes = np.abs(values)
    ends = [-1] if n[0] == 0 else [0, -1]
    bell = (m / (1 + m / k)).max() > BELL
    log_weights = np.log(samples.weights)
    if not bell:
        ks, kind = np.unique(k, return_inverse=True)
        ways = counts.log_ways(n, ks[:, None]) + log_weights
    result = np.empty((m.size, len(values) if row is None else 1))
    block = max(BLOCK // n.size, 1)
    for first in range(0, m.size, block):
        at = slice(first, first + block)
        mean, clump, own = m[at, None], k[at, None], None if row is None else row[at]
        if bell:
            p = counts.log_bell(n, mean, clump) + log_weights
        else:
            p = counts.log_odds(n, mean, clump)
            p += ways[kind[at]]
        np.exp(p, out=p)
        size = _dot(p, sizes, own)
        error = _dot(p[:, ends], sizes[:, ends], own) * 1e4
        if samples.doubt is not None:
            error += _dot(p, samples.doubt, own)
        if order:
            p *= counts.score(n, mean, clump, order)
        found = _dot(p, values, own)
        for _ in range(order):
            found /= mean
        final = depth == DEPTHS[-1]
        sure = error <= TRUSTED * size + 1e-280 if final else error < TRUSTED * size
        result[at] = np.where(sure, found, np.nan)
    return result


def _sparse(rules: Rules, row: Ints | None, m: Floats, k: Floats, order: int) -> Floats:
    """Nearly every patch is empty. The derivative is the average of the rule's forward difference
    under k + 1 and the same odds, which stays exact as the mean goes to zero."""
    n = np.arange(float(panels.NODES))
    differences = np.diff(rules(np.arange(float(panels.NODES + order))), order)
    m, k = m[:, None], k[:, None]
    first = np.exp(-(k + order) * np.log1p(m / k)) * math.prod(1 + j / k for j in range(order))
    ratios = m / (k + m) * (k + order + n[:-1]) / n[1:]
    return _dot(np.cumprod(np.concatenate([first, ratios], axis=1), axis=1), differences, row)


def _point(rules: Rules, row: Ints | None, m: Floats, k: Floats, order: int) -> Floats:
    """Patches are all but equal: the second-order form, from a polynomial through seven values."""
    offsets, step = np.arange(-3.0, 4.0), 2.0**-9
    n = m[:, None] * (1 + step * offsets)
    if row is None:
        values = rules(n.ravel()).reshape(len(rules), -1, offsets.size).transpose(1, 0, 2)
    else:
        values = rules[row](n)[:, None]
    middle = values[..., 3:4]
    terms = (values - middle) @ np.linalg.inv(np.vander(offsets, increasing=True)).T
    found = terms[..., order] * math.factorial(order)
    if not order:
        found = middle[..., 0] + terms[..., 2] * (1 / m + 1 / k)[:, None] / step**2
    for _ in range(order):
        found = found / (step * m[:, None])
    smooth = np.abs(terms[..., -2:]).max(axis=2) <= panels.RESOLVED * np.abs(middle[..., 0])
    return np.where(smooth, found, np.nan)
