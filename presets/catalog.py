"""Finding models by name. Every model file in a folder of this package is a preset."""

from __future__ import annotations

import os
from os import PathLike
from pathlib import Path

import engine
from engine.errors import InputError, unknown_name

FOLDERS = (
    *("white_2011", "chesson_1998", "shima_osenberg_2003"),
    *("muskox_chapter", "noonburg_2015", "examples"),
)


def _files() -> dict[str, Path]:
    root = Path(__file__).parent
    found = (sorted((root / folder).glob("*.toml"), key=lambda f: f.stem) for folder in FOLDERS)
    return {file.stem: file for files in found for file in files}


def names() -> tuple[str, ...]:
    """The names of the built-in models, grouped by source."""
    return tuple(_files())


def load(model: str | PathLike[str]) -> engine.Model:
    """Read a preset by its name, or else a model file. A preset's name wins over a file's."""
    files = _files()
    if isinstance(model, str) and model in files:
        return engine.parse_model(files[model].read_text(encoding="utf-8"), model)
    path = Path(model)
    if isinstance(model, str) and model == path.stem and not os.path.lexists(path):
        nearby = [file.name for file in Path().glob("*.toml")]
        raise InputError(unknown_name("preset or model file", model, [*files, *nearby]))
    return engine.load_model(path)
