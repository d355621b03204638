"""Every root of a function of one variable, in many cells at once.

A grid is scanned for changes of sign. Where the function dips toward zero between points, or
bends sharply near a root, that stretch is scanned again more finely, which finds close pairs and
tangents. A value smaller than its own rounding error counts as zero; NaN counts as unknown.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from engine.arrays import Floats, Ints, Mask
from engine.solvers.bracket import close_brackets
from engine.solvers.results import Fate, Roots

ZOOM = np.linspace(0, 1, 17)
DEEPEST = 18
"""Each level narrows a dip eightfold, so this many reach the spacing of doubles."""
BEND_LEVELS = 7
BEND = 3.0
"""A root is looked at again where the slopes of chords to its neighbours differ by this factor."""
MOST_ROOTS = 200
"""A cell with more roots, or more dips, is given up as incomplete."""
JUMP = 1e-6
"""A bracket that closes on a value above this share of its ends holds a jump, not a root."""
CLOSED = 4.0
"""A closed bracket is a few roundings wide, so its value may be this many times the error."""
NARROW = 1e-2
"""Zeros that span less than this share of their position are one flat root."""
CLEAR = 1e3
"""Zeros are real if the values beside them are this many times their rounding error."""
UNDERFLOW = 1e-100
PLAUSIBLE = (1e-30, 1e30)
"""Outside these sizes, infinities and stretches of zeros are the work of floating point."""
FAR = 1e6
"""Growth counts as unbounded only if the function has a value this far out."""
EDGE = 0.9
"""Where the function ends, it may be about to reach zero if its last value fell by this factor."""

Stretches = tuple[Ints, Ints, Ints]
"""Rows of a scan, and the first and last point of a stretch in each."""


class Curve(Protocol):
    """A function of `x` in the given cells, whose flat indices broadcast against `x`."""

    def value(self, x: Floats, cells: Ints) -> Floats: ...

    def slope(self, x: Floats, cells: Ints) -> Floats: ...

    def noise(self, x: Floats, cells: Ints) -> Floats:
        """A bound on the rounding error of `value`."""


def scan(curve: Curve, grid: Floats, values: Floats) -> Roots:
    """Find the roots, given `values[cell, point]` on the grid. `values` is overwritten."""
    with np.errstate(all="ignore"):
        return _Scan(curve, grid, values).roots()


def _where(mask: Mask) -> tuple[Ints, Ints]:
    """`np.nonzero` for two dimensions, which is several times quicker this way."""
    return np.divmod(np.flatnonzero(mask), mask.shape[1])


def _crossings(g: Floats) -> tuple[Ints, Ints]:
    above, below = g > 0, g < 0
    return _where((above[:, :-1] & below[:, 1:]) | (below[:, :-1] & above[:, 1:]))


class _Scan:
    def __init__(self, curve: Curve, grid: Floats, values: Floats) -> None:
        self.curve, self.grid, self.values = curve, grid, values
        self.count = len(values)
        self.found: list[tuple[Ints, Floats]] = []
        self.continuum = np.full((self.count, 2), np.nan)
        self.failed = np.zeros(self.count, dtype=bool)
        self.poles = np.zeros(self.count, dtype=bool)

    def roots(self) -> Roots:
        cells: Ints = np.arange(self.count)
        x, g = np.broadcast_to(self.grid, self.values.shape), self.values
        far = g[:, np.searchsorted(self.grid, PLAUSIBLE[1]) :]
        far[np.isinf(far)] = np.nan
        # Rounding error costs more than the value, so at first only doubtful cells pay for it.
        row, at = _crossings(g)
        at += abs(g[row, at + 1]) < abs(g[row, at])
        doubtful = (g == 0).any(axis=1)
        doubtful[row[abs(g[row, at]) <= self.curve.noise(x[row, at], row)]] = True
        rows = np.flatnonzero(doubtful)
        g[rows] = self.cleaned(rows, x[rows], g[rows])
        for level in range(DEEPEST):
            cells, low, high = self.read(cells, x, g, level)
            crowded = np.bincount(cells, minlength=self.count) > MOST_ROOTS
            self.failed |= crowded
            keep = ~crowded[cells]
            cells, low, high = cells[keep], low[keep], high[keep]
            if not len(cells):
                break
            x = _between(low[:, None], high[:, None])
            g = self.cleaned(cells, x, np.array(self.curve.value(x, cells[:, None])))
        cell, root = self.merged()
        return Roots(cell, root[None], self.continuum, self.failed, self.fates(cell), True)

    def cleaned(self, cells: Ints, x: Floats, g: Floats) -> Floats:
        if not len(cells):
            return g
        noise = self.curve.noise(x, cells[:, None])
        size = abs(g)
        # One rounding from a pole the error is as large as the value, but so is the value.
        pole = np.zeros(g.shape, dtype=bool)
        pole[:, 1:-1] = size[:, 1:-1] > CLEAR * np.maximum(size[:, :-2], size[:, 2:])
        pole[:, 1:-1] &= np.minimum(size[:, :-2] - noise[:, :-2], size[:, 2:] - noise[:, 2:]) > 0
        return np.where((size <= noise) & np.isfinite(noise) & ~pole, 0.0, g)

    def read(self, cells: Ints, x: Floats, g: Floats, level: int) -> tuple[Ints, Floats, Floats]:
        """Record the roots in these rows, and return the stretches to scan again."""
        again = [_dips(g), _edges(x, g)]
        roots = [self.cross(cells, x, g), self.zeros(cells, x, g, level, again)]
        for row, left, right, root in roots:
            self.found.append((cells[row], root))
            if level < BEND_LEVELS:
                again.append(_bends(x, g, row, left, right, root))
        row, left, right = (np.concatenate(each) for each in zip(*again, strict=True))
        return cells[row], x[row, left], x[row, right]

    def cross(self, cells: Ints, x: Floats, g: Floats) -> tuple[Ints, Ints, Ints, Floats]:
        row, at = _crossings(g)
        fa, fb, owner = g[row, at], g[row, at + 1], cells[row]
        root, left = close_brackets(
            lambda x, which: self.curve.value(x, owner[which]), x[row, at], x[row, at + 1], fa, fb
        )
        nearer = np.minimum(abs(fa), abs(fb))
        pole, real = abs(left) > CLEAR * nearer, abs(left) <= JUMP * nearer
        unsure = np.flatnonzero(~real & (abs(left) <= nearer))
        noise = self.curve.noise(root[unsure], owner[unsure])
        real[unsure] = (abs(left[unsure]) <= CLOSED * noise) & np.isfinite(noise)
        self.poles[owner[pole]] = True
        return row[real], at[real], at[real] + 1, root[real]

    def zeros(
        self, cells: Ints, x: Floats, g: Floats, level: int, again: list[Stretches]
    ) -> tuple[Ints, Ints, Ints, Floats]:
        """Tell each run of zeros for a root, a continuum, or a value that has faded away."""
        zero = g == 0
        rows = np.flatnonzero(zero.any(axis=1))
        if not len(rows):
            return rows, rows, rows, np.empty(0)
        edges = np.diff(np.pad(zero[rows], ((0, 0), (1, 1))).astype(np.int8))
        (row, first), (_, after) = _where(edges > 0), _where(edges < 0)
        row, last = rows[row], after - 1
        owner, low, high = cells[row], x[row, first], x[row, last]
        sides = np.stack([first - 1, after])
        beside = np.clip(sides, 0, g.shape[1] - 1)
        near = np.where(sides == beside, g[row, beside], np.nan)
        faded = abs(near) <= np.maximum(CLEAR * self.curve.noise(x[row, beside], owner), UNDERFLOW)
        size = np.maximum(abs(low), abs(high))
        # In a close look, a zero may also be the last value before the function ends.
        sided = (~np.isnan(near)).sum(axis=0)
        inner = (sided == 2) | ((sided == 1) & (sides == beside).all(axis=0) & (level > 0))
        holds_zero = (low <= 0) & (high >= 0)
        plausible = (size > PLAUSIBLE[0]) & (
            holds_zero | (np.minimum(abs(low), abs(high)) < PLAUSIBLE[1])
        )
        sharp = ~faded.any(axis=0) & plausible & (level == 0)
        flat = (high - low <= NARROW * size) | (holds_zero & ~sharp) | (level > 0)
        single = (inner & flat) | (sharp & (first == last))
        whole = sharp & ~single
        np.fmin.at(self.continuum[:, 0], owner[whole], low[whole])
        np.fmax.at(self.continuum[:, 1], owner[whole], high[whole])
        self.failed[owner[(near[0] * near[1] < 0) & ~single & ~whole]] = True
        root = np.where(holds_zero, 0.0, (low + high) / 2)
        touch = np.flatnonzero(single & (np.sign(near[0]) == np.sign(near[1])) & ~holds_zero)
        turn = self.turning(owner[touch], x[row[touch], beside[:, touch]])
        root[touch] = np.where(np.isnan(turn), root[touch], turn)
        # A zero between values of one sign that is no tangent has a twin close by.
        twinned = touch[np.isnan(turn)]
        again.append((row[twinned], beside[0, twinned], beside[1, twinned]))
        return row[single], beside[0, single], beside[1, single], root[single]

    def turning(self, cells: Ints, ends: Floats) -> Floats:
        """Place tangents by their slope, for twice the digits. NaN where there is no tangent."""
        if not len(cells):
            return np.empty(0)
        slopes = self.curve.slope(ends, cells)
        turn, _ = close_brackets(lambda x, which: self.curve.slope(x, cells[which]), *ends, *slopes)
        sound = abs(self.curve.value(turn, cells)) <= self.curve.noise(turn, cells)
        return np.where(sound & (slopes[0] * slopes[1] < 0), turn, np.nan)

    def merged(self) -> tuple[Ints, Floats]:
        """Order the roots, and keep one of any that the function does not rise between."""
        cell, root = (np.concatenate(each) for each in zip(*self.found, strict=True))
        order = np.lexsort((root, cell))
        cell, root = cell[order], root[order]
        gap = np.diff(root)
        close = np.flatnonzero((np.diff(cell) == 0) & (gap <= NARROW * abs(root[1:])))
        middle = root[close] + gap[close] / 2
        risen = abs(self.curve.value(middle, cell[close])) > self.curve.noise(middle, cell[close])
        keep = np.ones(len(root), dtype=bool)
        keep[close[~risen | (gap[close] <= 1e-12 * abs(middle))] + 1] = False
        cell, root = cell[keep], root[keep]
        self.failed |= np.bincount(cell, minlength=self.count) > MOST_ROOTS
        keep = np.arange(len(cell)) - np.searchsorted(cell, cell) < MOST_ROOTS
        return cell[keep], root[keep]

    def fates(self, with_roots: Ints) -> Ints:
        """Without a root, the function's sign decides, unless it jumps across zero or ends."""
        fate = np.full(self.count, Fate.UNKNOWN, dtype=np.intp)
        rootless = np.flatnonzero(np.bincount(with_roots, minlength=self.count) == 0)
        g = self.values[rootless]
        grows, shrinks = (g > 0).any(axis=1), (g < 0).any(axis=1)
        goes_on = (g[:, self.grid >= min(self.grid[-1], FAR)] >= 0).any(axis=1)
        fate[rootless[shrinks & ~grows]] = Fate.EXTINCT
        fate[rootless[grows & ((goes_on & ~shrinks) | self.poles[rootless])]] = Fate.UNBOUNDED
        self.failed[rootless[np.isnan(g).all(axis=1)]] = True
        return fate


def _between(low: Floats, high: Floats) -> Floats:
    wide = (low > 0) & (high > 2 * low)
    points = np.where(wide, low * (high / low) ** ZOOM, low + (high - low) * ZOOM)
    points[:, -1:] = high
    return points


def _edges(x: Floats, g: Floats) -> Stretches:
    """The places where the function falls toward zero and then has no value, as a square root."""
    known = g == g
    row, at = _where(known[:, :-1] != known[:, 1:])
    forward = known[row, at]
    last = np.where(forward, at, at + 1)
    before = np.clip(np.where(forward, at - 1, at + 2), 0, g.shape[1] - 1)
    size, value = abs(x[row, last]), abs(g[row, last])
    falling = (value > 0) & (value < EDGE * abs(g[row, before]))
    falling &= (size > PLAUSIBLE[0]) & (size < PLAUSIBLE[1])
    first, final = np.minimum(at, before), np.maximum(at + 1, before)
    return row[falling], first[falling], final[falling]


def _dips(g: Floats) -> Stretches:
    """The points nearer zero than both neighbours, by enough that the curve might touch it."""
    size = abs(g)
    left, middle, right = size[:, :-2], size[:, 1:-1], size[:, 2:]
    row, at = _where((middle <= left) & (middle < right) & (2.5 * middle < left + right))
    sign = np.sign(g[row, at + 1])
    apart = (sign != 0) & (np.sign(g[row, at]) == sign) & (np.sign(g[row, at + 2]) == sign)
    return row[apart], at[apart], at[apart] + 2


def _bends(x: Floats, g: Floats, row: Ints, left: Ints, right: Ints, root: Floats) -> Stretches:
    """The roots that others may be hiding beside, since dividing them out leaves a dip."""
    around = np.clip(np.stack([left - 1, left, right, right + 1]), 0, g.shape[1] - 1)
    chords = abs(g[row, around] / (x[row, around] - root))
    bent = np.fmax.reduce(chords) > BEND * np.fmin.reduce(chords)
    return row[bent], around[0, bent], around[-1, bent]
