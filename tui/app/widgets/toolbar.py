"""A panel's view, axes and fields, as a row of chips that open their dialogs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rich.text import Text

from tui.app.widgets.rows import Rows, clicks

MOST_ROWS = 3


class Chip(NamedTuple):
    """`key` is shown in the label if that begins with it, and otherwise before it."""

    label: str
    value: str
    action: str
    warns: bool = False
    key: str = ""


class Toolbar(Rows):
    def __init__(self) -> None:
        super().__init__()
        self._chips: Sequence[Chip] = ()

    def show(self, chips: Sequence[Chip]) -> None:
        self._chips = chips
        self.redraw()

    def inputs(self) -> object:
        return self._chips

    def lines(self, width: int, height: int) -> Iterator[Text]:
        skin, rows = self.skin, [Text()]
        for label, value, action, warns, key in self._chips:
            text, longest = self.safe(value or "–"), max(width // 2 - len(label), 12)
            text = text if len(text) <= longest else "…" + text[1 - longest :]
            name = label.removeprefix(key) if label.startswith(key) else f" {label}"
            chip = Text.assemble(
                (f" {key}", skin.key),
                (f"{self.safe(name)} " if label else "", skin.muted),
                (f"{text} ", skin.warning if warns else skin.strong),
                style=skin.chip + clicks(f"screen.panel({action!r})"),
            )
            if rows[-1] and rows[-1].cell_len + chip.cell_len > width:
                rows.append(Text())
            rows[-1].append_text(chip).append(" ")
        self.set_height(min(len(rows), MOST_ROWS))
        yield from rows
