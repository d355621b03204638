"""Descriptions of models."""

from __future__ import annotations

import tomllib
from collections.abc import Sequence
from typing import Any

from engine.model.model import Model
from engine.version import __version__
from tui.reports.report import Report, Table
from tui.reports.words import number, with_unit


def catalog_report(models: Sequence[Model]) -> Report:
    columns = {
        "name": [model.name for model in models],
        "title": [model.title for model in models],
        "source": [model.source for model in models],
    }
    short = [source.partition(",")[0] for source in columns["source"]]
    return Report(
        title="Presets",
        rows=Table(columns),
        data={"presets": [_describe(model) for model in models]},
        tables=[Table(columns | {"source": short})],
        sentences=["`densdep presets NAME` describes one, and `densdep explore NAME` opens it."],
        provenance={"version": __version__},
    )


def model_report(model: Model) -> Report:
    described = _describe(model)
    listed = described["parameters"]
    rows = {"name": list(listed)} | {
        key: [each[key] for each in listed.values()] for key in ("value", "unit", "about")
    }
    for index, end in enumerate(("low", "high")):
        rows[end] = [each.range and each.range[index] for each in model.parameters]
    parameters = {
        "parameter": rows["name"],
        "value": rows["value"],
        "range": [" to ".join(map(number, each.range or ())) for each in model.parameters],
        "meaning": [with_unit(each.about, each.unit) for each in model.parameters],
    }
    options = {
        "option": list(model.choices),
        "value": list(model.choices.values()),
        "choices": [", ".join(each.choices) for each in model.options],
        "meaning": [each.about for each in model.options],
    }
    states = {
        "state": list(model.start),
        "start": list(model.start.values()),
        "meaning": [with_unit(each.about, each.unit) for each in model.states],
    }
    tables: list[Any] = [parameters, options, states, {"equations": _equations(model)}]
    return Report(
        title=f"{model.name}: {model.title}",
        rows=Table(rows),
        data={"presets": [described]},
        tables=[Table(each) for each in tables if any(each.values())],
        sentences=[each for each in (model.about, model.source) if each],
        provenance={"version": __version__},
    )


def _describe(model: Model) -> dict[str, Any]:
    def fields(parts: Sequence[Any], *keys: str) -> dict[str, dict[str, Any]]:
        return {part.name: {key: getattr(part, key) for key in keys} for part in parts}

    return {
        "name": model.name,
        "title": model.title,
        "source": model.source,
        "about": model.about,
        "time": "discrete" if model.discrete else "continuous",
        "parameters": fields(model.parameters, "value", "range", "log", "unit", "about"),
        "options": fields(model.options, "value", "choices", "about"),
        "states": fields(model.states, "start", "range", "unit", "about"),
    }


def _equations(model: Model) -> list[str]:
    """The file's own formulas, under the chosen options."""
    file = tomllib.loads(model.text)
    lines = []
    left = "next {}" if model.discrete else "d{}/dt"
    for table, form in (("equations", left), ("definitions", "{}")):
        for name, formula in file.get(table, {}).items():
            while isinstance(formula, dict):
                formula = formula[model.choices[formula["option"]]]
            lines.append(f"{form.format(name)} = {formula}")
    return lines
