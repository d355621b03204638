"""The app's dealings with the terminal: its look, and keys taken strictly in order."""

from __future__ import annotations

import asyncio
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from inspect import isawaitable
from typing import cast

from textual import events
from textual.actions import ActionParseResult
from textual.app import App
from textual.dom import DOMNode
from textual.driver import Driver
from textual.filter import LineFilter, NoColor
from textual.message_pump import MessagePump

from tui.app.jobs import explain
from tui.app.skin import Fit, Skin
from tui.charts.look import Look

BURST = 20
"""Keys that may pass without a new picture."""
LONGEST_HANDOVER = 0.5
"""Seconds that the next key waits for a widget, which may have closed without answering."""


class Shell(App[None]):
    ENABLE_COMMAND_PALETTE = False
    ALLOW_SELECT = False

    def __init__(self, look: Look) -> None:
        self._fit: list[LineFilter] = [Fit(look.ascii), *([] if look.colors else [NoColor()])]
        super().__init__()
        self.animation_level = "none"
        self._typed: asyncio.Queue[events.Event] = asyncio.Queue()
        self._handling = False
        self._wear(look)

    def get_driver_class(self) -> type[Driver]:
        if sys.platform == "win32":
            return super().get_driver_class()
        from tui.app.driver import Forgiving

        return Forgiving

    def get_line_filters(self) -> Sequence[LineFilter]:
        return self._fit

    def _wear(self, look: Look) -> None:
        self.skin = Skin(look)
        theme = self.skin.theme
        if not isinstance(theme, str):
            self.register_theme(theme)
        self.theme = theme if isinstance(theme, str) else theme.name

    def set_dark(self, dark: bool) -> None:
        self._wear(replace(self.skin.look, dark=dark))

    @property
    def typing(self) -> bool:
        """Whether some key has yet to take effect."""
        return self._handling or not self._typed.empty()

    def on_load(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(lambda _, context: self._complain(context.get("exception")))
        self.run_worker(self._take_keys())

    async def on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Key | events.Paste) and not event.is_forwarded:
            self._typed.put_nowait(event)
            return
        if isinstance(event, events.MouseDown) and not event.is_forwarded:
            self.before_input()
        await super().on_event(event)

    async def run_action(
        self,
        action: str | ActionParseResult,
        default_namespace: DOMNode | None = None,
        namespaces: Mapping[str, DOMNode] | None = None,
    ) -> bool:
        with self._refusals():
            return await super().run_action(action, default_namespace, namespaces)
        return True

    async def attempt(self, action: Callable[[], object]) -> None:
        with self._refusals():
            if isawaitable(result := action()):
                await result

    @contextmanager
    def _refusals(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._complain(error)

    def _complain(self, error: object) -> None:
        """Whatever goes wrong in an action or a callback is said, and the user's work goes on."""
        if isinstance(error, Exception):
            self.notify(explain(error), severity="error", markup=False)

    def before_input(self) -> None:
        """Called ahead of each key and click."""

    async def _take_keys(self) -> None:
        """Let each key take effect before the next is routed.

        Over a slow link keys arrive in bursts. Textual would send the whole burst to the widget
        in focus, so a name typed after `p` would be taken for commands and not reach the picker.
        """
        while True:
            burst = [await self._typed.get()]
            burst += [self._typed.get_nowait() for _ in range(min(self._typed.qsize(), BURST))]
            self._handling = True
            # The screens between the keys of a burst would be sent only to be drawn over.
            with self.batch_update() if len(burst) > 1 else nullcontext():
                for event in burst:
                    await self._take_key(event)
            # What changed during the batch is otherwise drawn only at the screen's next message.
            self.screen.check_idle()
            self._handling = False

    async def _take_key(self, event: events.Event) -> None:
        self.before_input()
        await super().on_event(event)
        # The key bubbles up, its action may post a message, and that may move the focus.
        for _ in range(3):
            for node in (self.focused or self.screen).ancestors_with_self:
                await _drained(node)


async def _drained(node: MessagePump) -> None:
    reached = asyncio.Event()
    if node.call_later(reached.set):
        with suppress(TimeoutError):
            await asyncio.wait_for(reached.wait(), LONGEST_HANDOVER)


def shell_of(node: DOMNode) -> Shell:
    return cast(Shell, node.app)


def skin_of(node: DOMNode) -> Skin:
    return shell_of(node).skin
