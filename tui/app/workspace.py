"""Workspaces: a session as a TOML file. The format is described in docs/explorer.md."""

from __future__ import annotations

import hashlib
import os
import re
from pathlib import Path
from typing import Any

import platformdirs

from engine import limits
from engine.errors import InputError, unknown_name
from engine.files import replacing
from engine.model.files import parse_model
from engine.model.tables import Section, read_text
from tui.app.registry import PANELS
from tui.app.scene import Scene
from tui.app.session import Session

FORMAT = 1
MOST_BYTES = 4 * limits.MODEL_FILE_BYTES
"""Room for the open model's text and the pinned one's."""


def state_folder() -> Path:
    return platformdirs.user_state_path("densdep")


def keep_model(text: str) -> Path:
    """Give a model a file in the user's state folder, named after its title and its content."""
    words = re.findall(r"[a-z0-9]+", parse_model(text).title.lower())
    digest = hashlib.sha256(text.encode()).hexdigest()[:8]
    path = state_folder() / "models" / f"{'-'.join([*words[:3], digest])[-60:]}.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    _write(path, text)
    return path


def _write(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")


def contents(session: Session, folder: Path) -> dict[str, Any]:
    """What a workspace in `folder` holds of a session."""
    panels = {
        name: {
            "view": session.views.get(name, ""),
            "settings": dict(session.settings.get(name, {})),
        }
        for name in PANELS
    }
    return {
        "workspace": FORMAT,
        "panel": session.panel,
        "model": _scene_contents(session.scene, folder),
        **({"pinned": _scene_contents(session.pinned, folder)} if session.pinned else {}),
        "panels": {
            name: {key: value for key, value in panel.items() if value}
            for name, panel in panels.items()
            if any(panel.values())
        },
    }


def _scene_contents(scene: Scene, folder: Path) -> dict[str, Any]:
    model, origin = scene.model, {"preset": scene.origin}
    if scene.path:
        # A path relative to the workspace lets the two move together.
        origin = {
            "file": os.path.relpath(scene.path.resolve(), folder.resolve()),
            "text": model.text,
        }
    values = {**model.values, **model.choices}
    return {**origin, "axes": list(map(str, scene.axes)), "values": values, "start": model.start}


def save(held: dict[str, Any], path: Path) -> None:
    import tomli_w

    _write(path, tomli_w.dumps(held, multiline_strings=True))


def is_workspace(path: Path) -> bool:
    try:
        return path.is_file() and "workspace" in _section(path).entries
    except (InputError, OSError):
        return False


def _section(path: Path) -> Section:
    return Section.parse(read_text(path, MOST_BYTES), str(path))


def load(path: Path) -> Session:
    top = _section(path)
    if (version := top.number("workspace")) != FORMAT:
        raise top.error(
            "workspace", f"this densdep reads format {FORMAT}, not {version:g}; upgrade it"
        )
    top.allow("workspace", "panel", "model", "pinned", "panels")
    session = Session(_read_scene(top.section("model"), path.parent))
    if "pinned" in top.entries:
        session.pinned = _read_scene(top.section("pinned"), path.parent)
    with top.blaming("panel"):
        session.show(top.get("panel", session.panel))
    panels = top.section("panels")
    for name in panels.entries:
        if name not in PANELS:
            raise panels.error(name, unknown_name("panel", name, PANELS))
        panel = panels.section(name)
        panel.allow("view", "settings")
        settings = panel.section("settings")
        session.views[name] = panel.get("view", "")
        session.settings[name] = {key: str(value) for key, value in settings.entries.items()}
    return session


def _read_scene(table: Section, folder: Path) -> Scene:
    table.allow("preset", "file", "text", "axes", "values", "start")
    origin, file, text = (table.get(key, "") for key in ("preset", "file", "text"))
    values, start, axes = table.section("values"), table.section("start"), table.texts("axes")
    if not (origin or file):
        raise table.error("", "needs a preset or a file")
    with table.blaming():
        if file:
            path = Path(os.path.realpath(folder / file.replace("\0", "")))
            origin = str(keep_model(text) if text and not os.path.isfile(path) else path)  # noqa: PTH113
        scene = Scene.open(origin)
    with values.blaming():
        scene = scene.with_values(values.entries)
    with start.blaming():
        scene = scene.with_start(start.entries)
    with table.blaming("axes"):
        return scene.with_axes(*axes[:2])
