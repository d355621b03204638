"""Themes, text styles and the last filter on the way to the terminal."""

from __future__ import annotations

from functools import cache

from rich.cells import cell_len
from rich.segment import Segment
from rich.style import Style
from textual.color import Color as TextualColor
from textual.filter import LineFilter
from textual.theme import Theme

from engine.chart import Color
from tui.charts.look import ONE_CELL_ASCII, Look, to_ascii
from tui.charts.palette import mix
from tui.charts.pens import DEFAULT, Pens, style_of

PALE = ("oscillating", "damped")
"""Hues that suit an area on white, but are too pale for letters."""
_ONE_CELL = ONE_CELL_ASCII | {"…": "~", "←": "<", "→": ">"}


class Skin:
    """The styles of the interface, from the same palette as the charts."""

    def __init__(self, look: Look) -> None:
        self.look, self._pens = look, Pens(look)
        self.strong = Style(bold=True)
        self.muted = self.color("muted")
        self.title = self.color("stable") + self.strong
        self.key = self.changed = self.color("accent") + self.strong
        self.warning = self.color("oscillating")
        self.error = self.color("diverging") + self.strong
        self.tones = {
            "plain": Style(),
            "note": self.muted,
            "warning": self.warning,
            "error": self.error,
        }
        self.cursor = Style(reverse=True, bold=True)
        self.selected, self.chip = Style(reverse=True), Style()
        if look.colors >= 256:
            ink, paper = self._pens.pack([self._tint("ink", 0.0), self._tint("ink", 1.0)]).tolist()
            self.cursor = style_of(ink, paper, True)
            self.selected = style_of(
                DEFAULT, int(self._pens.pack(self._tint("stable", 0.35))), True
            )
            self.chip = style_of(DEFAULT, int(self._pens.pack(self._tint("muted", 0.2))), False)

    def color(self, color: Color) -> Style:
        if self.look.dark or self.look.colors < 256 or color not in PALE:
            return style_of(self._pens.color(color), DEFAULT, False)
        palette = self._pens.palette
        darker = self._pens.pack(mix(palette.color(color), palette.color("ink"), 0.3))
        return style_of(int(darker), DEFAULT, False)

    def _tint(self, color: Color, share: float) -> list[int]:
        palette = self._pens.palette
        return [round(channel) for channel in mix(palette.background, palette.color(color), share)]

    @property
    def theme(self) -> Theme | str:
        """With few colours or none, the terminal's own are the ones sure to be legible."""
        name = "dark" if self.look.dark else "light"
        if self.look.colors < 256:
            return f"ansi-{name}"

        def css(color: Color, share: float = 1.0) -> str:
            red, green, blue = self._tint(color, share)
            return TextualColor(red, green, blue).hex

        return Theme(
            name=f"densdep-{name}",
            dark=self.look.dark,
            primary=css("stable"),
            accent=css("accent"),
            warning=css("oscillating"),
            error=css("diverging"),
            foreground=css("ink"),
            background=css("muted", 0.0),
            surface=css("muted", 0.08),
            panel=css("muted", 0.2),
            variables={
                "border-blurred": css("muted", 0.35),
                "scrollbar": css("muted", 0.6),
                "scrollbar-background": css("muted", 0.2),
            },
        )


class Fit(LineFilter):
    """Keeps control characters in users' text from the terminal, and all else in ASCII if asked."""

    def __init__(self, ascii: bool) -> None:
        super().__init__()
        self._ascii = ascii

    def apply(self, segments: list[Segment], background: TextualColor) -> list[Segment]:
        return [
            segment
            if segment.text.isprintable() and (segment.text.isascii() or not self._ascii)
            else Segment("".join(_fit(sign, self._ascii) for sign in segment.text), segment.style)
            for segment in segments
        ]


@cache
def _fit(sign: str, ascii: bool) -> str:
    """A stand-in of the same width, since the layout is settled by now."""
    if not sign.isprintable():
        return " " * cell_len(sign)
    if not ascii or sign.isascii():
        return sign
    return (_ONE_CELL.get(sign) or to_ascii(sign)).ljust(2, "?")[: cell_len(sign)]
