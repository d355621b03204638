"""Opening, saving and exporting; reloading a model file; and surviving a dropped connection."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import presets
from engine.errors import InputError
from tui.app import workspace
from tui.app.jobs import Lane, explain
from tui.app.opening import is_stored, start_session
from tui.app.session import Session
from tui.app.widgets.chrome import Said

if TYPE_CHECKING:
    from textual.timer import Timer

    from tui.app.workbench import Workbench

WATCH_EVERY = 0.4
"""Seconds between looks at a model file. Polling also works on network disks."""
REMEMBER_AFTER = 0.3
"""Seconds of calm after a change before the session is put on disk."""


def _stamp(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino


class Files:
    """`unfinished` is the session that an earlier run left behind, if there is one."""

    def __init__(self, bench: Workbench) -> None:
        self._bench, self._session = bench, bench.session
        self.lane: Lane[Callable[[], object]] = Lane(lambda then: then(), self._failed)
        self.unfinished: Session | None = None
        self._last = workspace.state_folder() / "last.toml"
        self._remembered = self._contents()
        self._wrote: object = None
        self._disk = threading.Lock()
        self._finished = False
        self._remembering: Timer | None = None
        self._watcher: Timer | None = None
        self._watched: Path | None = None
        self._seen: object = None

    def _failed(self, error: Exception) -> None:
        self._bench.say(Said(explain(error), "error"))

    def _in_background(self, work: Callable[[], object], done: str) -> None:
        def job(_: object) -> Callable[[], object]:
            work()
            return partial(self._bench.say, Said(done))

        self.lane.start(job)

    def start(self) -> None:
        with suppress(InputError, OSError):
            if self._last.is_file():
                self._wrote, self.unfinished = _stamp(self._last), workspace.load(self._last)
                name = self.unfinished.scene.name
                self._bench.say(
                    Said(f"Your last session ({name}) was cut off. Press B to bring it back.")
                )

    def bring_back(self) -> None:
        if self.unfinished:
            session, self.unfinished = self.unfinished, None
            self._session.restore(session)

    def follow(self) -> None:
        if (path := self._session.scene.path) != self._watched:
            self._watched, self._seen = path, ()
            self._fault(None)
            if self._watcher:
                self._watcher.stop()
            self._watcher = self._bench.set_interval(WATCH_EVERY, self.look) if path else None
        if self._remembering:
            self._remembering.stop()
        self._remembering = self._bench.set_timer(REMEMBER_AFTER, self._remember)

    # Reloading.

    def look(self) -> None:
        """Read the model file again if it has changed."""
        if self._watched is None or (stamp := _stamp(self._watched)) == self._seen:
            return
        self._seen, scene = stamp, self._session.scene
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

    # Recovery.

    def _contents(self) -> dict[str, object]:
        return workspace.contents(self._session, self._last.parent)

    def _remember(self) -> None:
        if (held := self._contents()) == self._remembered:
            return
        self._remembered = held

        def write() -> None:
            # A read-only home folder costs only the recovery.
            with self._disk, suppress(OSError):
                if held is self._remembered and not self._finished:
                    self._last.parent.mkdir(parents=True, exist_ok=True)
                    workspace.save(held, self._last)
                    self._wrote = _stamp(self._last)

        threading.Thread(target=write).start()

    def finish(self) -> None:
        """A deliberate end leaves nothing to recover. Another explorer's file is left alone."""
        with self._disk, suppress(OSError):
            self._finished = True
            if _stamp(self._last) == self._wrote:
                self._last.unlink(missing_ok=True)

    # Dialogs.

    def open(self, origin: str) -> None:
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

        hint = "A model file, a workspace or a stored sweep. Field data opens in the Data panel."
        self._bench.app.push_screen(FilePicker("Open", self.open, hint, is_stored))

    def ask_save(self) -> None:
        def write(path: Path) -> None:
            workspace.save(workspace.contents(self._session, path.parent), path)
            self._session.saved_as = path
            self._bench.say(Said(f"Saved {path}. Open it with: densdep explore {path}"))

        name = self._session.saved_as or f"{Path(self._session.scene.name).stem}.workspace.toml"
        self._ask_path(
            "Save the workspace", str(name), "The model, its values, the axes and the panel.", write
        )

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
        self._ask_path("Export", f"{name}.csv", hint, write, export.suffix_of)

    def _ask_path(
        self,
        title: str,
        name: str,
        hint: str,
        write: Callable[[Path], None],
        check: Callable[[Path], object] = lambda path: None,
    ) -> None:
        from tui.app.asking import among
        from tui.app.dialogs import Choice, Picker, Prompt, expanded

        app = self._bench.app

        def accept(text: str) -> Callable[[], object]:
            path = expanded(text)
            if not text or "\0" in text or path.is_dir():
                raise InputError("give the name of a file")
            if not path.parent.is_dir():
                raise InputError(f"there is no folder {path.parent}")
            check(path)
            if not os.path.lexists(path):
                return partial(write, path)
            again = partial(self._ask_path, title, text, hint, write, check)
            answers = {"No, choose another name": again, "Yes, replace it": partial(write, path)}
            question = Picker(
                f"{path.name} exists. Replace it?", among("answer", answers), map(Choice, answers)
            )
            return partial(app.push_screen, question)

        app.push_screen(Prompt(title, accept, name, hint))
