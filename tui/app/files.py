"""Opening, saving and exporting; and editing and reloading a model file."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import presets
from engine.errors import InputError
from tui.app import workspace
from tui.app.jobs import Lane, explain
from tui.app.opening import is_stored, is_table, show_table, start_session
from tui.app.watch import WATCH_EVERY, stamp
from tui.app.widgets.chrome import Said

if TYPE_CHECKING:
    from textual.timer import Timer

    from tui.app.workbench import Workbench


class Files:
    def __init__(self, bench: Workbench) -> None:
        self._bench, self._session = bench, bench.session
        self.lane: Lane[Callable[[], object]] = Lane(lambda then: then(), self._failed)
        self._watcher: Timer | None = None
        self._watched: Path | None = None
        self._seen: object = None
        self.once_written: Callable[[], object] | None = None

    def _failed(self, error: Exception) -> None:
        self.once_written = None
        self._bench.say(Said(explain(error), "error"))

    def _in_background(self, work: Callable[[], object], done: str) -> None:
        def job(_: object) -> Callable[[], object]:
            work()
            return lambda: (self.once_written or partial(self._bench.say, Said(done)))()

        self.lane.start(job)

    def follow(self) -> None:
        if (path := self._session.scene.path) != self._watched:
            self._watched, self._seen = path, ()
            self._fault(None)
            if self._watcher:
                self._watcher.stop()
            self._watcher = self._bench.set_interval(WATCH_EVERY, self.look) if path else None

    # Reloading.

    def look(self) -> None:
        """Read the model file again if it has changed."""
        if self._watched is None or (now := stamp(self._watched)) == self._seen:
            return
        self._seen, scene = now, self._session.scene
        try:
            fresh = scene.reloaded()
        except InputError as error:
            self._bench.say(None)
            self._fault(
                Said(f"{error}\nThe last good version is on show until the file is fixed.", "error")
            )
            return
        if self._bench.verdict.fault or fresh.model.text != scene.model.text:
            self._fault(None)
            self._session.reload(fresh)
            self._bench.say(Said(f"Reloaded {scene.name}."))

    def _fault(self, fault: Said | None) -> None:
        self._bench.verdict.fault = fault
        self._bench.verdict.redraw()

    def edit(self) -> None:
        """A preset or a fitted model is first copied to a file of the user's own."""
        from tui.app.editor import edit, editor

        scene = self._session.scene
        if scene.path and not workspace.is_kept(scene.path):
            edit(self._bench.app, scene.path)
            self.look()
            return

        def copy(path: Path) -> None:
            workspace.write(path, scene.model.text)
            self._session.go(scene.filed(path))
            self.edit()

        editor()
        hint = "This model has no file of yours yet, so this is your own copy of it."
        self.ask_path("Edit the model", f"my-{Path(scene.name).stem}.toml", hint, copy)

    # Dialogs.

    def open(self, origin: str) -> None:
        if is_table(origin):
            show_table(self._session, origin)
            return
        session = start_session(origin)
        if session.saved_as or session.stored:
            self._session.restore(session)
            return
        self._session.go(session.scene)
        self._bench.show_model()

    def ask_preset(self) -> None:
        from tui.app.dialogs import Choice, Picker

        choices = [Choice(name, presets.load(name).title) for name in presets.names()]
        hint = "Or type the path of a model file."
        self._bench.app.push_screen(
            Picker("Presets", self.open, choices, self._session.scene.origin, hint)
        )

    def ask_open(self) -> None:
        from tui.app.dialogs import FilePicker

        hint = "A model file, a workspace, a stored sweep or a table of data."
        self._bench.app.push_screen(FilePicker("Open", self.open, hint, is_stored))

    def ask_save(self) -> None:
        def write(path: Path) -> None:
            workspace.save(workspace.contents(self._session, path.parent), path)
            self._session.saved_as = path
            command = shlex.join(["densdep", "explore", str(path)])
            self._bench.say(Said(f"Saved {path}. Open it with: {command}"))

        name = self._session.saved_as or f"{Path(self._session.scene.name).stem}.workspace.toml"
        hint = "The model, its values, the axes and the panel."
        self.ask_path("Save the workspace", str(name), hint, write, own=self._session.saved_as)

    def ask_export(self) -> None:
        from tui.reports import export

        panel = self._bench.panel
        if (report := panel.report) is None or not panel.fresh:
            raise InputError("There is no finished result to export yet.")

        def write(path: Path) -> None:
            self._bench.say(Said(f"Writing {path}…"))
            self._in_background(partial(export.save, report, path), f"Wrote {path}.")

        words = [panel.panel_name, *[panel.view.name] * (panel.view is not panel.views[0])]
        words = words if panel.apart else [Path(self._session.scene.name).stem, *words]
        name = re.sub(r"[^\w.]+", "-", "-".join(words))
        hint = "End it in .csv or .json for the numbers, or .png, .svg or .pdf for the figure."
        self.ask_path("Export", f"{name}.csv", hint, write, export.SUFFIXES)

    def ask_path(
        self,
        title: str,
        name: str,
        hint: str,
        write: Callable[[Path], None],
        endings: Sequence[str] = (),
        own: Path | None = None,
    ) -> None:
        """Ask where to write, and ask again before any file but `own` is replaced."""
        from tui.app.asking import among
        from tui.app.dialogs import Choice, NamePrompt, Picker, expanded

        app = self._bench.app

        def accept(text: str) -> Callable[[], object]:
            path = expanded(text)
            if not text or "\0" in text or path.is_dir():
                raise InputError("give the name of a file")
            if not path.parent.is_dir():
                raise InputError(f"there is no folder {path.parent}")
            if endings and path.suffix.lower() not in endings:
                raise InputError(f"end the name in one of {', '.join(endings)}")
            if path == own or not os.path.lexists(path):
                return partial(write, path)
            again = partial(self.ask_path, title, text, hint, write, endings, own)
            answers = {"No, choose another name": again, "Yes, replace it": partial(write, path)}
            question = Picker(
                f"{path.name} exists. Replace it?", among("answer", answers), map(Choice, answers)
            )
            return partial(app.push_screen, question)

        app.push_screen(NamePrompt(title, accept, name, hint, endings))
