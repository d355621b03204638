"""What a terminal can show, and text made fit for it."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from os import environ
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console

TRUECOLOR = 2**24
_DEPTHS = {"truecolor": TRUECOLOR, "256": 256, "standard": 16, "windows": 16}
_LIGHT_BACKGROUNDS = ("7", "15")

# Each of these keeps its width, so that frames and tables stay aligned.
_LOOKALIKES = {
    "-": "–—−─━═╌┄╴╶╸╺▔▁·",
    "|": "│┃║╎┆╵╷╹╻▏▕▎▊▌▐",
    "+": "┌┐└┘├┤┬┴┼╭╮╰╯┏┓┗┛┡┩┳┻╇╋",
    "#": "█▀▄▂▃▅▆▇▉▋▍▓▒░■◆",
    "'": "‘’′",
    '"': "“”",
    "o": "○◯°",
    "*": "★•",
    "@": "●",
    "x": "×✕",
    ">": "›▸▶❯",
    "<": "‹◂◀",
    "^": "↑▲",
    "v": "↓▼",
}
ONE_CELL_ASCII = {sign: plain for plain, signs in _LOOKALIKES.items() for sign in signs}
_SPELLED = ONE_CELL_ASCII | {
    "…": "...",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "→": "->",
    "←": "<-",
    "∞": "inf",
    "√": "sqrt",
    "⏎": "enter",
    "λ": "lambda",
    "µ": "mu",
}
_POWERS = re.compile("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹]+")


@dataclass(frozen=True)
class Look:
    """`colors` is 0, 16, 256 or `TRUECOLOR`; `dark` is said of the background."""

    colors: int = TRUECOLOR
    dark: bool = True
    ascii: bool = False

    @classmethod
    def detect(cls, console: Console, ascii: bool = False) -> Look:
        """Read the console's colour depth and encoding, `NO_COLOR` and `COLORFGBG`."""
        colors = 0 if console.no_color else _DEPTHS.get(console.color_system or "", 0)
        light = environ.get("COLORFGBG", "").rpartition(";")[2] in _LIGHT_BACKGROUNDS
        plain = ascii or not console.encoding.startswith("utf") or not _locale_is_utf8()
        return cls(colors, dark=not light, ascii=plain)

    @property
    def shades(self) -> bool:
        """Whether areas can be told apart by colour alone; otherwise they need glyphs."""
        return self.colors >= 256 and not self.ascii

    def text(self, text: str) -> str:
        """One line that is safe to send: no control characters, and ASCII where it must be."""
        line = "".join(sign if sign.isprintable() else " " for sign in text)
        return to_ascii(line) if self.ascii else line


def _locale_is_utf8() -> bool:
    # Python writes UTF-8 under LC_ALL=C all the same, so the stream's encoding cannot tell.
    name = environ.get("LC_ALL") or environ.get("LC_CTYPE") or environ.get("LANG") or ""
    if name in ("C", "POSIX"):
        return False
    return "." not in name or "utf" in name.lower()


def to_ascii(text: str) -> str:
    """Spell out Greek letters, powers and typographic signs; drop accents; `?` for the rest."""
    if text.isascii():
        return text
    text = _POWERS.sub(lambda power: "^" + unicodedata.normalize("NFKC", power[0]), text)
    return "".join(map(_spell, text))


@cache
def _spell(sign: str) -> str:
    if sign.isascii():
        return sign
    if sign in _SPELLED:
        return _SPELLED[sign]
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(sign, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    bare = "".join(c for c in unicodedata.normalize("NFKD", sign) if not unicodedata.combining(c))
    return bare if bare.isascii() else "?"
