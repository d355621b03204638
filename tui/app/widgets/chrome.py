"""The rows around the panel: the title, the tabs, the verdict and the footer."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from rich.text import Text

from tui.app.registry import APART, PANELS
from tui.app.session import Session
from tui.app.widgets.rows import Rows, clicks, ellipsis, fitted

Tone = Literal["plain", "note", "warning", "error"]
MOST_HINTS = 10
MOST_MESSAGE_ROWS = 6
BAR_CELLS = 20


class Heading(Rows):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session

    def inputs(self) -> object:
        session = self._session
        return (
            session.scene if session.pinned else session.scene.base,
            session.pinned,
            session.panel,
        )

    def lines(self, width: int, height: int) -> Iterator[Text]:
        skin, scene, pinned = self.skin, self._session.scene, self._session.pinned
        right = Text()
        if pinned:
            right = Text(self.safe(f" ◆ pinned: {pinned.beside(scene)} "), skin.changed)
            right.truncate(width // 2, overflow="ellipsis")
        title = scene.model.title if scene.model.title != scene.model.name else ""
        about = " · ".join(filter(None, (title, scene.model.source)))
        left = Text.assemble(
            (" densdep  ", skin.title),
            (self.safe(scene.name), skin.strong + clicks("screen.presets")),
            (f"  {self.safe(about)}", skin.muted),
        )
        if subject := APART.get(self._session.panel):
            left, right = Text.assemble((" densdep  ", skin.title), (subject, skin.muted)), Text()
        yield fitted(left, width - right.cell_len) + right
        roomy = width >= sum(len(name) + 2 for name in PANELS)
        numbered = width >= sum(len(name) + 4 for name in PANELS)
        tabs = Text()
        for index, name in enumerate(PANELS):
            current = name == self._session.panel
            label = f" {name.title()} " if roomy or current else name.title()
            label = f" {(index + 1) % 10}{label}" if numbered else label
            style = skin.selected if current else skin.muted
            tabs.append("" if roomy or (current and not index) else " ")
            tabs.append(label, style + clicks(f"screen.open_panel({index})"))
        if tabs.cell_len > width and list(PANELS).index(self._session.panel) >= len(PANELS) / 2:
            tabs = Text.assemble(("…", skin.muted), tabs[1 - width :])
        yield fitted(tabs, width)


class Said(NamedTuple):
    text: str
    tone: Tone = "plain"


class Verdict(Rows):
    """The verdict on the model in plain words. A `message`, or else a `fault`, takes its place."""

    def __init__(self) -> None:
        super().__init__()
        self.verdict: Sequence[Said] = ()
        self.message: Said | None = None
        self.fault: Said | None = None
        self.least = 2

    def inputs(self) -> object:
        return self.verdict, self.message, self.fault, self.least

    def spare_width(self) -> int:
        return self.app.size.width

    def lines(self, width: int, height: int) -> Iterator[Text]:
        skin, urgent = self.skin, self.message or self.fault
        if urgent:
            style = skin.tones[urgent.tone] or skin.key
            lines = self.wrapped(urgent.text[:2000], width - 2, style)
        else:
            parts = (Text(self.safe(text), skin.tones[tone]) for text, tone in self.verdict)
            lines = list(Text(" ").join(parts).wrap(self.app.console, max(width - 2, 1)))
        rows = max(min(len(lines), MOST_MESSAGE_ROWS) if urgent else 0, self.least)
        self.set_height(rows)
        if len(lines) > rows > 0:
            more = Text() if urgent else Text(" E more", skin.key + clicks("screen.equilibria"))
            lines[rows - 1] = ellipsis(lines[rows - 1], width - 2 - more.cell_len) + more
        yield from (Text.assemble(" ", line) for line in lines[:rows])


class Hint(NamedTuple):
    key: str
    word: str
    action: str = ""


class Footer(Rows):
    """The most useful keys that fit, or the progress of slow work. The last hints always show."""

    def __init__(self, always: Sequence[Hint]) -> None:
        super().__init__()
        self._always = always
        self.hints: Sequence[Hint] = ()
        self.work: tuple[str, float] | None = None

    def inputs(self) -> object:
        return self.hints, self.work

    def _hint(self, hint: Hint) -> Text:
        style = clicks(hint.action) if hint.action else ""
        return Text.assemble(" ", (hint.key, self.skin.key), f" {hint.word} ", style=style)

    def lines(self, width: int, height: int) -> Iterator[Text]:
        skin, hints, left = self.skin, self.hints[:MOST_HINTS], Text()
        right = Text().join(map(self._hint, self._always))
        if self.work:
            name, fraction = self.work
            done, sign = round(fraction * BAR_CELLS), "#" if skin.look.ascii else "━"
            left = Text.assemble(
                f" {self.safe(name)[:16]} ",
                (sign * done, skin.title),
                ("─" * (BAR_CELLS - done), skin.muted),
                f" {fraction:4.0%} ",
                self._hint(Hint("esc", "cancel", "screen.back")),
            )
            hints, right = (), right if left.cell_len + right.cell_len <= width else Text()
        for hint in map(self._hint, hints):
            if left.cell_len + hint.cell_len + right.cell_len > width:
                break
            left.append_text(hint)
        yield fitted(left, width - right.cell_len) + right
