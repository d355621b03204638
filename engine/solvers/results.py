"""What the solvers hand back."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum

from engine.arrays import Floats, Ints, Mask


class Fate(IntEnum):
    """Where a population goes in a cell that has no positive equilibrium."""

    EXTINCT = 0
    UNBOUNDED = 1
    UNKNOWN = 2
    MARGINAL = 3
    """A state that is absent is right on the point of being able to invade."""


@dataclass(frozen=True, eq=False)
class Roots:
    """The equilibria of many cells, ordered by cell and then by first state.

    `x[:, i]` belongs to the cell whose flat index is `cell[i]`. The other arrays have an entry for
    each cell. `continuum[cell]` is the lowest and highest first state of a stretch of equilibria,
    or NaN. In a `failed` cell, the roots are sound but some may be missing.
    """

    cell: Ints
    x: Floats
    continuum: Floats
    failed: Mask
    fate: Ints
    exhaustive: bool


class Outcome(StrEnum):
    """How a trajectory ended."""

    COMPLETED = "completed"
    EXTINCT = "extinct"
    BLOW_UP = "blow-up"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Run:
    """States `x[:, i]` at times `t[i]`. A run that ends early stops at that time, unpadded."""

    t: Floats
    x: Floats
    outcome: Outcome = Outcome.COMPLETED
    message: str = ""
    outputs: Mapping[str, Floats] = field(default_factory=dict)
