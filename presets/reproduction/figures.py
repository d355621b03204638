"""A figure of a source: how to compute it, and where the explorer shows the same thing."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import engine
from engine.chart import Chart, Layer, Line, Scale
from presets.reproduction.inputs import Changes, Inputs
from presets.reproduction.measures import Floats


@dataclass(frozen=True, eq=False)
class StabilityMap:
    """A sweep, to be drawn as densdep draws any, with `layers` on top.

    With `starred`, a star marks the preset's own values.
    """

    sweep: engine.Sweep
    layers: Sequence[Layer] = ()
    starred: bool = True


Drawing = Chart | StabilityMap | Mapping[str, Floats]
"""A chart, a map or the columns of a table."""


@dataclass(frozen=True)
class Setting:
    """A model with its values and axes, and the explorer's panel, view and fields for it."""

    preset: str
    panel: str
    values: Changes = field(default_factory=dict)
    start: Changes = field(default_factory=dict)
    x: str | None = None
    y: str | None = None
    view: str = ""
    fields: Mapping[str, str] = field(default_factory=dict)

    def model(self, inputs: Inputs) -> engine.Model:
        return inputs.model(self.preset, self.values).with_start(self.start)

    def sweep(self, inputs: Inputs, count: int) -> engine.Sweep:
        """The setting's plane, with `count` cells along each axis."""
        assert self.x
        assert self.y
        return inputs.sweep(self.model(inputs), counted(self.x, count), counted(self.y, count))


Draw = Callable[[Inputs, Setting], Drawing]


@dataclass(frozen=True)
class Figure:
    """One panel, such as `3b`. Panels that print together share a `group`, such as `3`.

    The caption says what is drawn and never what comes out, since that follows the inputs.
    """

    name: str
    title: str
    caption: str
    setting: Setting
    draw: Draw

    @property
    def group(self) -> str:
        return re.sub(r"(?<=\d)[a-z]\b", "", self.name)


class Figures(list[Figure]):
    def add(self, name: str, title: str, caption: str, setting: Setting) -> Callable[[Draw], Draw]:
        """Register the decorated function as the drawing of a figure."""

        def register(draw: Draw) -> Draw:
            self.append(Figure(name, title, caption, setting, draw))
            return draw

        return register


def plot(x: Scale | str, y: Scale | str, *layers: Layer) -> Chart:
    """A chart that takes its title from its figure."""
    x, y = (Scale(each) if isinstance(each, str) else each for each in (x, y))
    return Chart("", x, y, layers)


def from_zero(label: str, top: float | None = None) -> Scale:
    return Scale(label, limits=(0, top))


def branches(model: engine.Model, axis: str) -> list[Line]:
    """The equilibria of the first state: solid where stable, and dashed elsewhere."""
    state = next(iter(model.start))
    return [
        Line(each.values, each.states[state], "stable", "stable")
        if each.stability == "stable"
        else Line(each.values, each.states[state], each.stability, "diverging", dashed=True)
        for each in engine.find_bifurcations(model, axis).branches
    ]


def counted(axis: str, count: int) -> str:
    """An axis `NAME=LO:HI` or `NAME=LO:HI:log`, with a count."""
    ends = axis.removesuffix(":log")
    return f"{ends}:{count}{axis.removeprefix(ends)}"
