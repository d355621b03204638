"""Sweeps over one or two parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import product

import numpy as np
from numpy.typing import NDArray

from engine.analysis.cells import Cells, solve_cells
from engine.analysis.stability import REGIMES, Regime
from engine.arrays import Complexes, Floats
from engine.errors import InputError
from engine.limits import check_points
from engine.model.axis import Axis, as_axis
from engine.model.model import Model
from engine.progress import Progress, silent

TILE = 1024
"""Cells solved together: enough to share work, and few enough to cancel at once."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """Arrays of shape (y.count, x.count), or (x.count,) for one axis.

    Where a cell has several positive equilibria, they describe the one that White's rule picks.
    """

    model: Model
    x: Axis
    y: Axis | None
    cells: Cells

    @property
    def regime(self) -> NDArray[np.str_]:
        return np.array([each.value for each in REGIMES])[self.cells.codes]

    @property
    def equilibria(self) -> Floats:
        """The number of positive equilibria: inf for a continuum, NaN in a failed cell."""
        return self.cells.equilibria

    @property
    def eigenvalue(self) -> Complexes:
        return self.cells.eigenvalue

    @property
    def states(self) -> Mapping[str, Floats]:
        return dict(zip(self.model.start, self.cells.x, strict=True))

    @property
    def counts(self) -> Mapping[Regime, int]:
        """How many cells each regime has, for those that occur."""
        counts = np.bincount(self.cells.codes.ravel(), minlength=len(REGIMES))
        return {regime: int(n) for regime, n in zip(REGIMES, counts, strict=True) if n}


def run_sweep(
    model: Model, x: Axis | str, y: Axis | str | None = None, *, progress: Progress = silent
) -> Sweep:
    """Find the regime of each cell. An axis is an `Axis`, or text such as `"1/k=0.1:100:50:log"`."""
    axes = [as_axis(model, each) for each in (y, x) if each is not None]
    if len({each.parameter for each in axes}) < len(axes):
        raise InputError(f"both axes are {axes[0].parameter}; choose two different parameters")
    shape = tuple(each.count for each in axes)
    check_points(math.prod(map(float, shape)), "cells", "use fewer, or sweep to disk with --out")
    values = [each.to_parameter(each.values) for each in axes]
    side = round(TILE ** (1 / len(axes)))
    tiles = list(product(*([slice(at, at + side) for at in range(0, n, side)] for n in shape)))
    whole: dict[str, NDArray[np.generic]] = {}
    for done, tile in enumerate(tiles):
        progress(done / len(tiles))
        parts = np.ix_(*(each[part] for each, part in zip(values, tile, strict=True)))
        cells = solve_cells(model, {a.parameter: part for a, part in zip(axes, parts, strict=True)})
        for name in (each.name for each in fields(Cells)):
            part = getattr(cells, name)
            if name not in whole:
                whole[name] = np.empty((*part.shape[: -len(shape)], *shape), dtype=part.dtype)
            whole[name][(..., *tile)] = part
    progress(1.0)
    return Sweep(model, axes[-1], axes[0] if y is not None else None, Cells(**whole))  # type: ignore[arg-type]
