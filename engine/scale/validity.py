"""Where an average cannot be trusted: an impossible second-order value, or negative patches."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from engine.arrays import Floats, Mask
from engine.model.model import Model
from engine.model.system import Values
from engine.scale.rules import TAYLOR, LocalRule, local_rules

Bound = Literal["negative", "exceeds-count", "below-least", "above-greatest"]

COUNTS = np.concatenate([np.arange(32.0), np.rint(np.geomspace(32, 1e9, 500)), [1e12, 1e15, 1e30]])
"""Where a rule is read to learn its bounds."""

RAY = np.geomspace(1e-4, 1e4, 801)
"""The multiples of a state at which the second-order form is checked."""

NEAR = 2.0
"""A breach within this factor of an equilibrium bears on it."""

SLACK = 1e-9
"""A bound must be passed by this share of the value, which is more than rounding."""

UNSEEN = 0.01
"""A rule's extreme may lie between the counts that are read, and further out by this share."""

LIKELY = 1e-3
"""From this share of patches on, a negative local rule is worth a warning."""


@dataclass(frozen=True)
class Breach:
    """The second-order average of `rule` passes a bound that no true average can.

    It does so for values of the first state from `low` to `high`, though perhaps not throughout.
    An end is None where the breach goes on past the values that were checked.
    """

    rule: str
    bound: Bound
    low: float | None
    high: float | None


def impossible(rule: LocalRule, x: Floats, values: Values) -> Mapping[Bound, Mask]:
    """Where, among the states `x`, the second-order average passes each bound.

    An average lies between the rule's least and greatest value, and if no patch can yield more
    than its count, the average cannot exceed the mean count.
    """
    inputs = [*x, *(values[name] for name in rule.system.parameters), np.float64(0)]
    local = rule.at(COUNTS, *(np.asarray(each)[..., None] for each in inputs)) + 0 * COUNTS
    least, greatest = np.fmin.reduce(local, axis=-1), np.fmax.reduce(local, axis=-1)
    survival = ~(local > COUNTS * (1 + SLACK)).any(axis=-1)
    mean, average = rule.distribution(x, values)[0], rule.averages[TAYLOR](x, values)[0]
    with np.errstate(all="ignore"):
        negative = (least >= 0) & (average < -SLACK * mean)
        exceeds = survival & (average > mean * (1 + SLACK))
        return {
            "negative": negative,
            "exceeds-count": exceeds,
            "below-least": ~negative & (average < least - UNSEEN * abs(least) - SLACK * mean),
            "above-greatest": ~exceeds
            & (average > greatest + UNSEEN * abs(greatest) + SLACK * mean),
        }


def find_breaches(model: Model, around: Mapping[str, float] | None = None) -> tuple[Breach, ...]:
    """Check the second-order form for four decades either side of a state, by default the start."""
    x = np.outer([each or 1.0 for each in (around or model.start).values()], RAY)
    low, high = model.states[0].range or (0.0, np.inf)
    x = x[:, (low <= x[0]) & (x[0] <= high)]
    return tuple(
        Breach(
            rule.name,
            bound,
            None if where[0] else float(x[0, where][0]),
            None if where[-1] else float(x[0, where][-1]),
        )
        for rule in local_rules(model)
        for bound, where in impossible(rule, x, model.arrays).items()
        if where.any()
    )


def breached_near(model: Model, x: Floats, values: Values) -> Mask:
    """In which cells the second-order form is impossible somewhere near the state `x`."""
    nearby = x[..., None] * NEAR ** np.linspace(-1, 1, 9)
    spread = {name: np.asarray(each)[..., None] for name, each in values.items()}
    found = [impossible(rule, nearby, spread).values() for rule in local_rules(model)]
    return np.any([where.any(axis=-1) for bounds in found for where in bounds], axis=0)


def negative_patches(model: Model, x: Floats, values: Values) -> Mapping[str, Floats]:
    """For each rule of a map, the share of patches that it leaves below zero, at the states `x`.

    A rate may well be negative, as may a state whose range says so; those give nothing.
    """
    if not model.discrete or any(state.signed for state in model.states):
        return {}
    return {rule.name: rule.negative_share(x, values)[0] for rule in local_rules(model)}
