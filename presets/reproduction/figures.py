"""A figure of a source: how to compute it, and where the explorer shows the same thing."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import engine
from engine.chart import Chart, Layer
from presets.reproduction.inputs import Changes, Inputs
from presets.reproduction.measures import Floats


@dataclass(frozen=True, eq=False)
class Drawn:
    """An engine result, to be drawn as densdep draws any such result, with `layers` on top.

    Of a result that has several charts, `which` picks one.
    """

    title: str
    result: object
    which: int = 0
    layers: Sequence[Layer] = ()


Part = Chart | Drawn | Mapping[str, Floats]
"""A chart, a result or the columns of a table."""


@dataclass(frozen=True)
class Setting:
    """A model with its values and axes, and the explorer's panel and view for it."""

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


@dataclass(frozen=True)
class Figure:
    """One panel, such as `3b`. Panels that print together share a `group`, such as `3`."""

    name: str
    title: str
    caption: str
    setting: Setting
    draw: Callable[[Inputs, Setting], Sequence[Part]]

    @property
    def group(self) -> str:
        return re.sub(r"(?<=\d)[a-z]\b", "", self.name)


def stability_map(title: str, inputs: Inputs, setting: Setting, count: int) -> Drawn:
    """A sweep of the setting's plane, with `count` cells along each axis."""
    x, y = (counted(each, count) for each in (setting.x, setting.y))
    return Drawn(title, inputs.sweep(setting.model(inputs), x, y))


def counted(axis: str | None, count: int) -> str:
    """An axis `NAME=LO:HI` or `NAME=LO:HI:log`, with a count."""
    assert axis
    ends = axis.removesuffix(":log")
    return f"{ends}:{count}{axis.removeprefix(ends)}"
