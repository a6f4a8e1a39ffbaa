"""One pair of axes, drawn as SVG. A plotting library takes longer to import and draw than a small job takes to run.

Lengths are points, counted from the picture's top left. The browser sets the text, in its own fonts.
"""

import base64
import html
import struct
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from uslv_dist.arrays import Floats
from uslv_dist.report.scales import Axis, viridis
from uslv_dist.text import printable

_INK = "#1d2733"
_FONT, _LEGEND_FONT = 9, 8
_LETTER_WIDTH = 0.62
"""Of the font's size: a digit in the widest of the usual sans-serif fonts."""
_TICK = 3.5
_TOP_MARGIN = 9
_PIXELS_PER_POINT = 1.5
_BAR_GAP, _BAR_WIDTH = 7, 9


@dataclass(frozen=True)
class Pen:
    colour: str
    width: float = 1.1
    dashed: bool = False

    @property
    def attributes(self) -> str:
        dashes = ' stroke-dasharray="5 2.5"' if self.dashed else ""
        return f'fill="none" stroke="{self.colour}" stroke-width="{self.width}" stroke-linejoin="round"{dashes}'


_AXIS_PEN = Pen(_INK, 0.8)


def text_width(text: str, size: float = _FONT) -> float:
    return _LETTER_WIDTH * size * len(text)


class Plot:
    """Its methods take the data's own units. The left margin is as wide as the ticks' labels need."""

    def __init__(self, size: tuple[int, int], x: Axis, y: Axis, bottom: float = 36, right: float = 12) -> None:
        self._size, self._x, self._y = size, x, y
        labels = max((text_width(y.write(tick)) for tick in y.ticks()), default=0.0)
        self._left, self._right = labels + 2 * _FONT + 2 * _TICK, size[0] - right
        self._top, self._bottom = _TOP_MARGIN, size[1] - bottom
        self._marks: list[str] = []

    def line(self, x: ArrayLike, y: ArrayLike, pen: Pen) -> None:
        """It is broken wherever a point is not a number."""
        self._stroke(self._across(x), self._down(y), pen)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        for across, down in zip(self._across(x), self._down(y), strict=True):
            if np.isfinite(across + down):
                self._marks.append(f'<circle cx="{across:.1f}" cy="{down:.1f}" r="1.7" fill="{colour}"/>')

    def area(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        self._marks.append(f'<path d="{_path(self._across(x), self._down(y))}Z" fill="{colour}"/>')

    def cells(self, x_edges: Floats, y_edges: Floats, values: Floats, scale: Axis) -> None:
        """`values` are (y, x), and clear where NaN. The colour bar needs some 60 points of right margin."""
        width, height = self._right - self._left, self._bottom - self._top
        across = self._left + _pixel_centres(width)
        up = self._bottom - _pixel_centres(height)
        columns = np.searchsorted(self._across(x_edges)[1:-1], across)
        rows = np.searchsorted(-self._down(y_edges)[1:-1], -up)[::-1]
        self._image(_coloured(scale.share(values))[np.ix_(rows, columns)], self._left, width)

        left = self._right + _BAR_GAP
        self._image(_coloured(np.linspace(1, 0, 128)[:, None]), left, _BAR_WIDTH)
        for tick in scale.ticks():
            down = self._bottom - float(scale.share(tick)) * height
            self._stroke([left + _BAR_WIDTH, left + _BAR_WIDTH + _TICK], [down, down], _AXIS_PEN)
            self._text(scale.write(tick), left + _BAR_WIDTH + _TICK + 2, down + _FONT / 3, "start")
        self._text(scale.title, self._size[0] - _FONT / 2, self._top + height / 2, upright=True)

    def categories(self, labels: Sequence[str], upright: bool, size: float = _FONT) -> None:
        """Labels under x = 0, 1, 2 and so on, for an axis with no ticks of its own."""
        for across, label in zip(self._across(range(len(labels))), labels, strict=True):
            self._stroke([across, across], [self._bottom, self._bottom + _TICK], _AXIS_PEN)
            if upright:
                self._text(label, across + size / 3, self._bottom + 2 * _TICK, "end", size, upright=True)
            else:
                self._text(label, across, self._bottom + _TICK + size + 2, size=size)

    def legend(self, entries: Sequence[tuple[str, Pen]], columns: int = 1, sample: float = 9) -> None:
        """At the top right, row by row. `sample` is the length of each entry's line."""
        width = sample + 10 + max((text_width(label, _LEGEND_FONT) for label, _ in entries), default=0.0)
        for place, (label, pen) in enumerate(entries):
            row, column = divmod(place, columns)
            across, down = self._right - (min(columns, len(entries)) - column) * width, self._top + 6 + 12 * row
            self._stroke([across, across + sample], [down, down], pen)
            self._text(label, across + sample + 4, down + _LEGEND_FONT / 3, "start", _LEGEND_FONT)

    def finish(self) -> str:
        """The picture, as a data URL."""
        self._draw_axes()
        width, height = self._size
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}pt" height="{height}pt" '
            f'viewBox="0 0 {width} {height}" font-family="system-ui, sans-serif" fill="{_INK}">'
        )
        return _data_url("image/svg+xml", "".join([head, *self._marks, "</svg>"]).encode())

    def _draw_axes(self) -> None:
        left, right, top, bottom = self._left, self._right, self._top, self._bottom
        self._stroke([left, left, right], [top, bottom, bottom], _AXIS_PEN)
        for tick in self._x.ticks():
            across = float(self._across(tick))
            self._stroke([across, across], [bottom, bottom + _TICK], _AXIS_PEN)
            self._text(self._x.write(tick), across, bottom + _TICK + _FONT + 2)
        for tick in self._y.ticks():
            down = float(self._down(tick))
            self._stroke([left - _TICK, left], [down, down], _AXIS_PEN)
            self._text(self._y.write(tick), left - _TICK - 3, down + _FONT / 3, "end")
        self._text(self._x.title, (left + right) / 2, bottom + _TICK + 3 * _FONT - 2)
        self._text(self._y.title, _FONT + 2, (top + bottom) / 2, upright=True)

    def _across(self, x: ArrayLike) -> Floats:
        return self._left + self._x.share(x) * (self._right - self._left)

    def _down(self, y: ArrayLike) -> Floats:
        return self._bottom - self._y.share(y) * (self._bottom - self._top)

    def _stroke(self, across: ArrayLike, down: ArrayLike, pen: Pen) -> None:
        self._marks.append(f'<path d="{_path(across, down)}" {pen.attributes}/>')

    def _text(
        self, text: str, across: float, down: float, anchor: str = "middle", size: float = _FONT, upright: bool = False
    ) -> None:
        """Upright text reads from the bottom up."""
        place = f"translate({across:.1f} {down:.1f})" + (" rotate(-90)" if upright else "")
        self._marks.append(
            f'<text transform="{place}" text-anchor="{anchor}" font-size="{size}">{html.escape(printable(text))}</text>'
        )

    def _image(self, pixels: np.ndarray, left: float, width: float) -> None:
        """As tall as the axes."""
        box = f'x="{left:.1f}" y="{self._top}" width="{width:.1f}" height="{self._bottom - self._top:.1f}"'
        self._marks.append(f'<image {box} preserveAspectRatio="none" href="{_data_url("image/png", _png(pixels))}"/>')


def _path(across: ArrayLike, down: ArrayLike) -> str:
    steps, command = [], "M"
    for x, y in zip(np.asarray(across).tolist(), np.asarray(down).tolist(), strict=True):
        if np.isfinite(x + y):
            steps.append(f"{command}{x:.1f} {y:.1f}")
            command = "L"
        else:
            command = "M"
    return "".join(steps)


def _pixel_centres(length: float) -> Floats:
    count = round(length * _PIXELS_PER_POINT)
    return (np.arange(count) + 0.5) * length / count


def _coloured(shares: Floats) -> np.ndarray:
    """Red, green, blue and opacity. A share beyond 0 or 1 has that end's colour."""
    opacity = np.where(np.isnan(shares), 0, 255).astype(np.uint8)
    return np.concatenate([viridis(np.nan_to_num(shares)), opacity[..., None]], axis=-1)


def _png(pixels: np.ndarray) -> bytes:
    """Of (row, column, RGBA) bytes."""

    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    height, width, _ = pixels.shape
    bit_depth, with_alpha, unfiltered = 8, 6, b"\0"
    header = struct.pack(">IIBBBBB", width, height, bit_depth, with_alpha, 0, 0, 0)
    rows = zlib.compress(b"".join(unfiltered + row.tobytes() for row in pixels))
    return b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
