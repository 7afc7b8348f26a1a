"""Charts of levels as static SVG, drawn by leather. The style sheet colours them, by each layer's role."""

import xml.etree.ElementTree as ET
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import leather
from markupsafe import Markup

from leqd.outputs.display.axes import Axis, level_axis

leather.theme.margin = 0.015
leather.theme.background_color = "none"
leather.theme.legend_font_char_height = leather.theme.legend_gap = 0
leather.theme.tick_font_char_width = 10

Point = tuple[float, float | None]  # None lifts the pen


class Layer(NamedTuple):
    role: str  # a class in the style sheet
    legend: str | None
    points: Sequence[Point]
    radius: float | None = None  # for dots instead of a line


class Chart(NamedTuple):
    svg: Markup
    legend: list[Layer]


def chart(title: str, x: Axis, layers: Iterable[Layer], size: tuple[int, int] = (520, 210)) -> Chart | None:
    """None if there is nothing to draw."""
    drawn = [layer for layer in layers if any(level is not None for _, level in layer.points)]
    if not drawn:
        return None
    y = level_axis([level for layer in drawn for _, level in layer.points if level is not None])
    plot = leather.Chart()
    plot.set_x_scale(_Scale(x))
    plot.set_y_scale(_Scale(y))
    for layer in drawn:
        plot.add_series(leather.Series(layer.points), _Stroke(layer))
    svg = ET.Element("svg", {"viewBox": "0 0 {} {}".format(*size), "role": "img", "aria-label": title})
    svg.append(plot.to_svg_group(*size))
    return Chart(Markup(ET.tostring(svg, encoding="unicode")), [layer for layer in drawn if layer.legend])


def steps(spans: Iterable[tuple[float, float, float | None]]) -> list[Point]:
    """Each level held from its start to its end. A gap stays a gap."""
    points: list[Point] = []
    for start, end, level in spans:
        if points and start - points[-1][0] > (end - start) / 2:
            points.append((start, None))
        points += [(start, level), (end, level)]
    return points


def band(ranges: Sequence[tuple[float, float, float]]) -> list[Point]:
    """The outline of value ± margin."""
    upper = [(x, value + margin) for x, value, margin in ranges]
    return [*upper, *((x, value - margin) for x, value, margin in reversed(ranges))]


def between(lower: Sequence[Point], upper: Sequence[Point]) -> list[Point]:
    """The outlines of the areas between two lines that have the same gaps."""
    points: list[Point] = []
    for is_gap, run in groupby(zip(lower, upper, strict=True), lambda pair: pair[0][1] is None):
        low, high = zip(*run, strict=True)
        points += low if is_gap else [*high, *reversed(low)]
    return points


def whiskers(ranges: Iterable[tuple[float, float, float]]) -> list[Point]:
    """An upright stroke through each value ± margin."""
    return [(x, end) for x, value, margin in ranges for end in (value - margin, value + margin, None)]


class _Scale(leather.Scale):  # type: ignore[misc]
    """leather's own linear scale would stretch a range of time to round numbers."""

    def __init__(self, axis: Axis) -> None:
        self._axis = axis

    def contains(self, value: float) -> bool:
        return self._axis.start <= value <= self._axis.end

    def project(self, value: float, low: float, high: float) -> float:
        start, end, _ = self._axis
        return round(low + (high - low) * (value - start) / (end - start), 1)

    def ticks(self) -> list[float]:
        return list(self._axis.labels)

    def format_tick(self, value: float, index: int, count: int) -> str:
        return self._axis.labels[value]


class _Stroke(leather.Shape):  # type: ignore[misc]
    """A line or dots with a role. The legend is left to HTML, where it can wrap."""

    def __init__(self, layer: Layer) -> None:
        self._role = layer.role
        self._shape = leather.Dots("currentColor", layer.radius) if layer.radius else leather.Line("currentColor")

    def validate_series(self, series: Any) -> None:
        self._shape.validate_series(series)

    def to_svg(self, *canvas: Any) -> ET.Element:
        group: ET.Element = self._shape.to_svg(*canvas)
        group.set("class", f"layer {self._role}")
        return group

    def legend_to_svg(self, series: Any, palette: Any) -> list[ET.Element]:
        return []
