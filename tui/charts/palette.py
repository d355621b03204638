"""Colours for light and dark backgrounds.

The hues follow Okabe and Ito's set for colour-blind readers. Stable regimes are cool and unstable
ones warm, which is the contrast that survives every common kind of colour blindness.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Floats
from engine.chart import Color, Role

RGB = tuple[int, int, int]

SERIES: tuple[Role, ...] = ("stable", "oscillating", "damped", "chaos", "diverging", "unbounded")
FAINTEST = 0.42
"""The share of its hue in a cell of shade 0: any less and 256-colour terminals show grey."""

_SEQUENTIAL = ((38, 28, 92), (48, 96, 148), (32, 152, 140), (120, 204, 88), (250, 230, 60))


@dataclass(frozen=True, eq=False)
class Palette:
    background: RGB
    roles: Mapping[Role, RGB]

    def color(self, color: Color) -> RGB:
        return self.roles[role_of(color)]

    def shaded(self, color: Color, shade: ArrayLike) -> Floats:
        """Red, green and blue (0 to 255, on a new last axis) from faint at 0 to full at 1."""
        share = FAINTEST + (1 - FAINTEST) * np.clip(np.asarray(shade, float), 0, 1)
        return mix(self.background, self.color(color), share)

    def ramp(self, fractions: ArrayLike, *, diverging: bool = False) -> Floats:
        """Red, green and blue along a scale that rises in lightness, or diverges from 0.5."""
        middle = mix(self.background, self.roles["muted"], 0.25)
        stops = np.array(
            (self.roles["stable"], middle, self.roles["oscillating"]) if diverging else _SEQUENTIAL,
            float,
        )
        places = np.linspace(0, 1, len(stops))
        along = np.asarray(fractions, float)
        return np.stack([np.interp(along, places, channel) for channel in stops.T], axis=-1)


def role_of(color: Color) -> Role:
    return color if isinstance(color, str) else SERIES[color % len(SERIES)]


def mix(base: ArrayLike, other: ArrayLike, share: ArrayLike) -> Floats:
    start = np.asarray(base, float)
    mixed: Floats = start + (np.asarray(other, float) - start) * np.asarray(share, float)[..., None]
    return mixed


DARK = Palette(
    background=(18, 20, 26),
    roles={
        "ink": (226, 229, 236),
        "muted": (138, 145, 160),
        "accent": (255, 221, 87),
        "stable": (80, 160, 245),
        "damped": (50, 205, 180),
        "oscillating": (245, 166, 35),
        "diverging": (228, 84, 48),
        "extinct": (78, 83, 96),
        "unbounded": (170, 140, 255),
        "failed": (205, 205, 205),
        "chaos": (232, 125, 185),
    },
)

LIGHT = Palette(
    background=(255, 255, 255),
    roles={
        "ink": (28, 32, 40),
        "muted": (104, 111, 124),
        "accent": (160, 30, 110),
        "stable": (0, 104, 190),
        "damped": (0, 158, 130),
        "oscillating": (226, 140, 0),
        "diverging": (196, 62, 10),
        "extinct": (188, 192, 200),
        "unbounded": (112, 78, 200),
        "failed": (64, 64, 64),
        "chaos": (196, 90, 152),
    },
)
