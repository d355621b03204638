"""The inputs of one reproduction: a source's models, with whatever the user has changed."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import engine
import presets

T = TypeVar("T")
Changes = Mapping[str, float | str]


def has_name(model: engine.Model, name: str) -> bool:
    return name in model.choices or name.removeprefix("1/") in model.values


@dataclass(frozen=True, eq=False)
class Inputs:
    """`changes` reach every model that has their name. `seed` starts all random numbers."""

    changes: Changes = field(default_factory=dict)
    seed: int = 0
    progress: Callable[[float], None] = lambda fraction: None
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    def model(self, preset: str, fixed: Changes | None = None) -> engine.Model:
        """A preset with the user's changes. `fixed` values are part of the claim, so they win."""
        model = presets.load(preset)
        changes = {name: value for name, value in self.changes.items() if has_name(model, name)}
        return model.with_values(changes).with_values(fixed or {})

    def once(self, work: Callable[..., T], *arguments: Hashable) -> T:
        """`work(self, *arguments)`, shared among the claims of this run and then forgotten."""
        key = work, *arguments
        if key not in self._kept:
            self._kept[key] = work(self, *arguments)
        found: T = self._kept[key]
        return found

    def sweep(
        self, model: engine.Model, x: engine.Axis | str, y: engine.Axis | str | None = None
    ) -> engine.Sweep:
        return engine.run_sweep(model, x, y, progress=self.progress)
