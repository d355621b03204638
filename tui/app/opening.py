"""What `densdep explore` and the Open dialog can open."""

import os
from pathlib import Path

import presets
from tui.app import workspace
from tui.app.scene import Scene
from tui.app.session import Session, Stored


def is_stored(path: Path) -> bool:
    if path.suffix == ".toml":
        return False
    from tui.reports import stored

    return stored.is_stored(path)


def start_session(origin: str) -> Session:
    """From a preset's name, a model file, a workspace or a stored sweep."""
    path = Path(origin)
    if origin in presets.names() or not os.path.lexists(path):
        return Session(Scene.open(origin))
    if workspace.is_workspace(path):
        session = workspace.load(path)
        session.saved_as = path
    elif is_stored(path):
        from tui.reports.stored import open_stored

        model, axes, report = open_stored(path)
        session = Session(Scene.of(model).with_axes(*axes))
        session.stored = Stored(path, session.scene, len(axes), report)
    else:
        session = Session(Scene.open(origin))
    return session
