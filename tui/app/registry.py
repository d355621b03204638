"""The panels, in the order of their tabs. Each is imported when it is first opened."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tui.app.panel import Panel

FIRST_MODEL = "wrasse-detection"
PANELS = {
    "map": ("map", "MapPanel"),
    "trajectory": ("trajectory", "TrajectoryPanel"),
    "curve": ("curve", "CurvePanel"),
    "roots": ("roots", "RootsPanel"),
    "bifurcation": ("longrun", "BifurcationPanel"),
    "orbit": ("longrun", "OrbitPanel"),
    "resilience": ("longrun", "ResiliencePanel"),
    "scale": ("scale", "ScalePanel"),
    "data": ("data", "DataPanel"),
    "papers": ("papers", "PapersPanel"),
}
"""Each panel's module in `tui.app.panels`, and its class."""
APART = {"data": "Models fitted to field data", "papers": "The sources' figures and claims"}
"""The panels that are not about the open model. They hide its name and parameters."""


def panel_class(name: str) -> type[Panel]:
    module, title = PANELS[name]
    found: type[Panel] = getattr(import_module(f"tui.app.panels.{module}"), title)
    return found
