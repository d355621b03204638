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


def _filled(chips: Sequence[Chip]) -> Iterator[Chip]:
    """Those with a value. The key of one that is left out passes to the next."""
    key = ""
    for chip in chips:
        key = chip.key or key
        if chip.value:
            yield chip._replace(key=key)
            key = ""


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
        rows = self._rows(self._chips, width)
        if len(rows) > 1:  # A setting that is not set is not worth a row.
            rows = min(rows, self._rows(list(_filled(self._chips)), width), key=len)
        self.set_height(min(len(rows), MOST_ROWS))
        yield from rows

    def _rows(self, chips: Sequence[Chip], width: int) -> list[Text]:
        skin, rows = self.skin, [Text()]
        for label, value, action, warns, key in chips:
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
        return rows
