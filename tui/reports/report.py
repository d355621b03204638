"""A report: one result, described once for the commands, the explorer and export."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

if TYPE_CHECKING:
    from engine.chart import Chart

Column = Sequence[Any] | NDArray[Any]


@dataclass(frozen=True)
class Table:
    """Named columns of equal length. None and NaN are empty cells."""

    columns: Mapping[str, Column]
    title: str = ""


@dataclass(frozen=True)
class Report:
    """All text here is plain, never markup.

    `tables`, `charts` and `sentences` are what a person sees. `rows` is the CSV. `data` is the
    JSON and may hold arrays, complex numbers, enums and tables; `provenance` (model, parameters,
    options, seed, input file) is written beside it. `warnings` go to stderr and into the JSON.
    """

    title: str
    rows: Table
    data: Mapping[str, Any]
    tables: Sequence[Table] = ()
    charts: Sequence[Chart] = ()
    sentences: Sequence[str] = ()
    warnings: Sequence[str] = ()
    provenance: Mapping[str, Any] = field(default_factory=dict)
