"""Cells as the records of a stored result. The layout is that of format 1: see docs/sweeps.md."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from engine.analysis.cells import Cells
from engine.arrays import Floats
from engine.sweep.plan import Plan

Records = NDArray[np.void]

_VERDICT = {"regime": "u1", "equilibria": "<f8", "eigenvalue_re": "<f8", "eigenvalue_im": "<f8"}


def record_type(plan: Plan) -> np.dtype[np.void]:
    """The columns of the CSV, and the count of stable equilibria. A name that clashes gains a _."""
    taken = set(_VERDICT)

    def field(name: str, kind: str = "<f8") -> tuple[str, str]:
        while name in taken:
            name += "_"
        taken.add(name)
        return name, kind

    places = [field(axis.name) for axis in plan.axes]
    states = [field(name) for name in plan.model.start]
    return np.dtype([*places, *_VERDICT.items(), *states, field("stable_equilibria", "<u2")])


def columns(records: Records) -> dict[str, NDArray[np.float64]]:
    return {name: records[name] for name in records.dtype.names or ()}


def to_records(plan: Plan, places: Sequence[Floats], cells: Cells) -> Records:
    records = np.empty(cells.codes.shape, dtype=record_type(plan))
    verdict = (cells.codes, cells.equilibria, cells.eigenvalue.real, cells.eigenvalue.imag)
    values = (*places, *verdict, *cells.x, cells.stable)
    for column, value in zip(columns(records).values(), values, strict=True):
        column[...] = value
        if column.dtype.kind == "f":
            # NaN has many bit patterns, and equal results are to be equal files.
            column[np.isnan(column)] = np.nan
    return records


def from_records(plan: Plan, records: Records) -> tuple[list[Floats], Cells]:
    """The inverse of `to_records`."""
    values = list(columns(records).values())
    codes, equilibria, real, imaginary, *x, stable = values[len(plan.axes) :]
    eigenvalue = real.astype(complex)
    eigenvalue.imag = imaginary
    cells = Cells(
        codes.astype(np.intp), equilibria.copy(), stable.astype(np.intp), eigenvalue, np.stack(x)
    )
    return [each.copy() for each in values[: len(plan.axes)]], cells
