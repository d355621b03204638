"""The app itself."""

from __future__ import annotations

import sys
from typing import ClassVar

from textual.binding import Binding, BindingType
from textual.notifications import SeverityLevel

from tui.app.session import Session
from tui.app.shell import Shell
from tui.app.widgets.chrome import Said
from tui.app.workbench import Workbench
from tui.charts.look import Look

INTERRUPTED = 130
SWITCH_INTERVAL = 0.0005


class Explorer(Shell):
    TITLE = "densdep"
    CSS_PATH = "explorer.tcss"
    BINDINGS: ClassVar[list[BindingType]] = [Binding("ctrl+c", "interrupt", priority=True)]

    def __init__(self, session: Session, look: Look) -> None:
        super().__init__(look)
        self.session = session
        self.bench = Workbench(session)

    def get_default_screen(self) -> Workbench:
        return self.bench

    def before_input(self) -> None:
        if self.screen is self.bench:
            self.bench.say(None)

    def notify(
        self,
        message: str,
        *,
        title: str = "",
        severity: SeverityLevel = "information",
        timeout: float | None = None,
        markup: bool = False,
    ) -> None:
        """Messages take the verdict's rows as plain text: a toast would cover the chart."""
        self.bench.say(Said(message, "plain" if severity == "information" else severity))

    async def action_quit(self) -> None:
        self.bench.files.finish()
        self.exit()

    def action_interrupt(self) -> None:
        self.bench.files.finish()
        self.exit(return_code=INTERRUPTED)


def run(session: Session, look: Look) -> int:
    """Run the explorer until it is closed, and give the exit code."""
    # A key would otherwise wait 5 ms for a busy worker each time that it needs the interpreter.
    sys.setswitchinterval(SWITCH_INTERVAL)
    explorer = Explorer(session, look)
    explorer.run()
    return explorer.return_code or 0
