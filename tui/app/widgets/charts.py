"""Charts in a grid, drawn off the interface's thread, with a cursor painted over them."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from rich.segment import Segment
from rich.style import Style
from rich.text import Text
from textual import events
from textual.geometry import Region
from textual.message import Message
from textual.strip import Strip

from engine.chart import Chart
from tui.app.jobs import Job, Lane, explain
from tui.app.widgets.rows import Rows
from tui.charts.look import Look
from tui.charts.picture import Canvas, Picture

LEAST_WIDTH, LEAST_HEIGHT = 44, 11
"""A chart gets at least this room; those that do not fit go on further pages."""
SHAPE = 4.0
"""The columns per row at which a chart looks best."""
GUTTER = 2


class Cursor(NamedTuple):
    """The current values of the axes. Without `y` it is an upright line."""

    name: str
    x: float
    y: float | None = None


class Drawn(NamedTuple):
    chart: Chart
    region: Region
    picture: Picture
    strips: list[Strip]


def grid(count: int, width: int, height: int) -> list[Region]:
    """Places for as many of `count` charts as fit. A short last row spreads over the width."""
    most_columns, most_rows = max(width // LEAST_WIDTH, 1), max(height // LEAST_HEIGHT, 1)
    count = min(count, most_columns * most_rows)
    if not count:
        return []
    shapes = [(columns, math.ceil(count / columns)) for columns in range(1, most_columns + 1)]
    columns, rows = max(
        (shape for shape in shapes if shape[1] <= most_rows),
        key=lambda shape: min(width / shape[0] / SHAPE, height / shape[1]),
    )
    places = []
    for row in range(rows):
        top, bottom = row * height // rows, (row + 1) * height // rows
        across = min(columns, count - row * columns)
        step = (width + GUTTER) // across
        places += [Region(n * step, top, step - GUTTER, bottom - top) for n in range(across)]
    return places


def _draw(chart: Chart, region: Region, look: Look) -> Drawn:
    from tui.charts.terminal import draw  # plotext loads here, while the frame is already up.

    picture = draw(chart, region.width, region.height, look)
    strips = [Strip(picture.segments(row), picture.width) for row in range(picture.height)]
    return Drawn(chart, region, picture, strips)


class Charts(Rows):
    @dataclass
    class Pointed(Message):
        """The mouse chose this place on the axes."""

        x: float
        y: float
        dragging: bool

    @dataclass
    class Wheeled(Message):
        inward: bool

    class Shown(Message):
        """A picture, or a notice in its place, is on the screen."""

    def __init__(self, id: str | None = None) -> None:
        super().__init__(id)
        self.lane: Lane[list[Drawn]] = Lane(
            self._drew, lambda error: self.say(explain(error), True)
        )
        self.cursor: Cursor | None = None
        self.pin: tuple[float, ...] | None = None
        self.drawn: list[Drawn] = []
        self._charts: Sequence[Chart] = ()
        self._page = 0
        self._notice = "", False
        self._asked: object = None

    def show(self, charts: Sequence[Chart]) -> None:
        self._charts, self._notice = charts, ("", False)
        self.draw()

    def say(self, notice: str, error: bool = False) -> None:
        """Put words in place of the charts."""
        self.lane.cancel()
        self._charts, self.drawn, self._notice, self._asked = (), [], (notice, error), None
        self.redraw()

    @property
    def pages(self) -> tuple[int, int]:
        """The page on show, from 0, and how many there are."""
        fitting = len(grid(len(self._charts), *self.size))
        count = math.ceil(len(self._charts) / fitting) if fitting else 1
        return self._page % count, count

    def turn(self, pages: int | None) -> None:
        """None goes back to the first page."""
        self._page = 0 if pages is None else (self._page + pages) % self.pages[1]
        self.draw()

    def on_resize(self) -> None:
        self.draw()

    def restyle(self) -> None:
        self.draw()
        self.redraw()

    def draw(self) -> None:
        width, height = self.size
        fitting = len(grid(len(self._charts), width, height))
        charts, look = self._charts[self.pages[0] * fitting :][:fitting], self.skin.look
        asked = tuple(charts), self.size, look
        if asked == self._asked or not (charts and width and height):
            return
        self._asked = asked

        def work(job: Job[list[Drawn]]) -> list[Drawn]:
            places = zip(charts, grid(len(charts), width, height), strict=True)
            return [_draw(chart, region, look) for chart, region in places if job.current]

        self.lane.start(work, delay=0)

    def _drew(self, drawn: list[Drawn]) -> None:
        self.drawn = drawn
        self.redraw()
        self.post_message(self.Shown())

    def canvas_of(self, drawn: Drawn) -> Canvas | None:
        """The canvas of a chart on which the cursor belongs."""
        spans = self.cursor and f"{drawn.chart.x.label} ".startswith(f"{self.cursor.name} ")
        return drawn.picture.canvas if spans else None

    def lines(self, width: int, height: int) -> Iterator[Text | Strip]:
        notice, error = self._notice
        if notice:
            style = self.skin.error if error else self.skin.muted
            lines = self.wrapped(notice, min(width - 4, 72), style)
            margin = " " * ((width - max(line.cell_len for line in lines)) // 2)
            yield from [Text()] * ((height - len(lines)) // 2)
            yield from (Text.assemble(margin, line) for line in lines)
            return
        rows: list[list[Strip]] = [[] for _ in range(height)]
        for drawn in self.drawn:
            for row, strip in zip(rows[drawn.region.y :], self._marked(drawn), strict=False):
                row += [Strip.blank(GUTTER), strip] if row else [strip]
        yield from map(Strip.join, rows)

    def _marked(self, drawn: Drawn) -> list[Strip]:
        canvas, cursor, picture = self.canvas_of(drawn), self.cursor, drawn.picture
        if canvas is None or cursor is None:
            return drawn.strips
        marks: dict[tuple[int, int], tuple[str, Style]] = {}
        if self.pin and len(self.pin) == 2 and (cell := canvas.cell(*self.pin)):
            marks[cell] = "◆", self.skin.key
        across, past_x = _cell(cursor.x, canvas, "x")
        column = canvas.left + across
        if cursor.y is None:
            for row in range(canvas.top, canvas.top + canvas.height):
                if picture.glyphs[row, column] == " " and not past_x:
                    marks[column, row] = "┆", self.skin.color("accent")
            marks[column, canvas.top + canvas.height] = past_x or "▲", self.skin.key
        else:
            up, past_y = _cell(cursor.y, canvas, "y")
            row = canvas.top + canvas.height - 1 - up
            marks[column, row] = past_x or past_y or "+", self.skin.cursor
        strips = list(drawn.strips)
        for (column, row), (glyph, style) in marks.items():
            cuts = (0, column), (column, column + 1), (column + 1, picture.width)
            left, under, right = (strips[row].crop(*cut) for cut in cuts)
            behind = next(iter(under)).style or Style()
            strips[row] = Strip([*left, Segment(glyph, behind + style), *right], picture.width)
        return strips

    def _point(self, event: events.MouseEvent, dragging: bool) -> None:
        offset = event.get_content_offset(self)
        for drawn in self.drawn if offset is not None and event.button == 1 else ():
            canvas = self.canvas_of(drawn)
            if (
                canvas
                and offset is not None
                and (at := canvas.shares(*offset - drawn.region.offset))
            ):
                x, y = float(canvas.x.value(at[0])), float(canvas.y.value(at[1]))
                self.post_message(self.Pointed(x, y, dragging))

    def on_mouse_down(self, event: events.MouseDown) -> None:
        self._point(event, dragging=False)

    def on_mouse_move(self, event: events.MouseMove) -> None:
        self._point(event, dragging=True)

    def on_mouse_scroll_up(self) -> None:
        self.post_message(self.Wheeled(inward=True))

    def on_mouse_scroll_down(self) -> None:
        self.post_message(self.Wheeled(inward=False))


def _cell(value: float, canvas: Canvas, axis: str) -> tuple[int, str]:
    """The nearest cell along an axis, and an arrow if the value lies past that end."""
    ruler, cells = (canvas.x, canvas.width) if axis == "x" else (canvas.y, canvas.height)
    below, above = "◀▶" if axis == "x" else "▼▲"
    place = float(ruler.place(value, cells))
    if 0 <= place < cells:
        return int(place), ""
    return (0, below) if value < ruler.low else (cells - 1, above)
