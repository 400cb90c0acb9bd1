"""What a wafer map shows, for the report and the web page alike. Every state has a mark as well as a colour."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import pairwise

import numpy as np
from msgspec import Struct

from trdlab.production.bins import FIRST_GRADE_BIN, all_bins, bin_of
from trdlab.production.limit_kind import Scale
from trdlab.production.outcome import Outcome
from trdlab.production.outputs.figure_text import FigureText, quantity
from trdlab_schemas.production import Figure, Part

MAX_DIES = 20_000  # on one page: a browser labours over more
MAX_GAP = 20  # dies: a wider gap is drawn this wide, so that one stray position cannot make a map of millions of cells
MAX_TICKS = 8  # on an axis, so that their numbers do not touch
MAP_PIXELS = 460  # across, so that two maps fit side by side
DIE_PIXELS = (16, 34)  # the least that holds a legible mark, and the most that still looks like a map
# Tukey's fence, in interquartile ranges. A dead die beyond it would flatten the scale for all the others.
FENCE = 1.5
NO_VALUE = "–"
WHITE, INK, GREY = "#fff", "#111", "#e3e6ea"
# Viridis, which rises evenly in lightness, and so also reads in grey and to the colour-blind.
LEVEL_COLOURS = "#440154 #482878 #3e4989 #31688e #26828e #1f9e89 #35b779 #6ece58 #b5de2b #fde725".split()  # noqa: SIM905
DARK_LEVELS = 5  # the first so many need a white mark
GRADE_COLOURS = ("#5fbf85", "#9ccbf0", "#e6e29a", "#cdb9ea", "#8fdcd6", "#f0c6a0")
STATES = {  # the mark, its colour and its ink
    "PASS": ("•", "#cdebd6", INK),
    "FAIL": ("X", "#c62828", WHITE),
    "ERROR": ("E", "#7b3fb0", WHITE),
    "ABORTED": ("A", "#4d5866", WHITE),
    "SUSPECT": ("?", "#f2b84b", INK),
}


class Key(Struct):
    """One line of a legend."""

    mark: str
    colour: str
    ink: str
    label: str
    count: int = 0


class View(Struct):
    """One way to mark the dies. A die's mark is a key's, followed by "!" if the figure fails or "?" if suspect."""

    keys: list[Key]
    marks: dict[str, str]  # by serial


class Axis(Struct):
    """Where each x or each y is drawn. Cells are counted from 1, from the left or from the top."""

    cells: dict[int, int]
    size: int
    ticks: list[int]


class Wafer(Struct):
    """The dies of one wafer, in reading order."""

    name: str
    summary: str
    dies: list[Part]


class Maps(Struct):
    """Wafers on common axes, so that they can be compared."""

    wafers: list[Wafer]
    x: Axis
    y: Axis
    die_pixels: int
    left_out: int  # wafers that there is no room for


def dies_by_wafer(outcome: Outcome) -> dict[str, list[Part]]:
    """The parts that have a position, in the lot's order."""
    wafers: dict[str, list[Part]] = {}
    for part in outcome.parts.values():
        if part.position:
            wafers.setdefault(part.wafer, []).append(part)
    return wafers


def lay_out(outcome: Outcome, wafers: dict[str, list[Part]]) -> Maps:
    """As many of `wafers` as fit a page, and at least one. x rises to the right, and y upwards."""
    shown: list[Wafer] = []
    room = MAX_DIES
    for name, dies in wafers.items():
        room -= len(dies)
        if shown and room < 0:
            break
        in_reading_order = sorted(dies, key=lambda die: (-(die.y or 0), die.x))
        shown.append(Wafer(name, _summary(outcome, dies), in_reading_order))
    x = _axis((die.x or 0 for wafer in shown for die in wafer.dies), descending=False)
    y = _axis((die.y or 0 for wafer in shown for die in wafer.dies), descending=True)
    pixels = int(np.clip(MAP_PIXELS // max(x.size, y.size), *DIE_PIXELS))
    return Maps(shown, x, y, pixels, len(wafers) - len(shown))


def _axis(positions: Iterable[int], descending: bool) -> Axis:
    values = sorted(set(positions), reverse=descending)
    cells = dict.fromkeys(values[:1], 1)
    for before, value in pairwise(values):
        cells[value] = cells[before] + min(abs(value - before), MAX_GAP)
    size = max(cells.values(), default=1)
    spacing = math.ceil(size / MAX_TICKS)
    ticks = values[:1]
    for value in values:
        if cells[value] >= cells[ticks[-1]] + spacing:
            ticks.append(value)
    return Axis(cells, size, ticks)


def _summary(outcome: Outcome, dies: list[Part]) -> str:
    results = [outcome.final[die.serial] for die in dies if die.serial in outcome.final]
    verdicts = Counter(result.verdict for result in results)
    judged = verdicts["PASS"] + verdicts["FAIL"]
    facts = [f"{len(results)} of {len(dies)} dies tested"]
    if judged:
        facts.append(f"yield {100 * verdicts['PASS'] / judged:.1f} %")
    if suspect := sum(result.id in outcome.suspect for result in results):
        facts.append(f"{suspect} suspect")
    return ", ".join(facts)


def _serials(maps: Maps) -> list[str]:
    return [die.serial for wafer in maps.wafers for die in wafer.dies]


def by_bin(outcome: Outcome, maps: Maps) -> View:
    """Each die's final hard bin. A grade's mark is its bin's number."""
    keys = {}
    for name, each in all_bins(outcome.record.plan).items():
        place = each.number - FIRST_GRADE_BIN
        style = STATES.get(name) or (str(each.number), GRADE_COLOURS[place % len(GRADE_COLOURS)], INK)
        keys[name] = Key(*style, f"{name}, bin {each.number}")
    untested = Key(NO_VALUE, GREY, INK, "UNTESTED")
    marks = {}
    for serial in _serials(maps):
        result = outcome.final.get(serial)
        key = keys[bin_of(outcome, result).name] if result else untested
        key.count += 1
        marks[serial] = key.mark
    return View([key for key in (*keys.values(), untested) if key.count], marks)


class MappedFigure:
    """One figure of the dies that have it, at a few bytes for each.

    Attributes:
        first: The first die's, whole.
    """

    def __init__(self, first: Figure) -> None:
        self.first = first
        self.serials: list[str] = []
        self.values = array("d")
        self.failed = bytearray()

    def add(self, serial: str, figure: Figure) -> None:
        self.serials.append(serial)
        self.values.append(figure.value)
        self.failed.append(figure.outcome == "fail")


def figures_by_name(outcome: Outcome, is_wanted: Callable[[str, int], bool]) -> dict[str, MappedFigure | None]:
    """The figures of the dies' final PASS and FAIL results.

    Only those are gathered that `is_wanted`, which is given each name and its place from 0. The others are None.
    """
    found: dict[str, MappedFigure | None] = {}
    for serial, result in outcome.final.items():
        if result.is_judged and serial in outcome.parts and outcome.parts[serial].position:
            for figure in outcome.with_figures(result).figures:
                if figure.name not in found:
                    found[figure.name] = MappedFigure(figure) if is_wanted(figure.name, len(found)) else None
                if mapped := found[figure.name]:
                    mapped.add(serial, figure)
    return found


def by_figure(outcome: Outcome, maps: Maps, figure: MappedFigure) -> View:
    """One figure in ten equal steps. The scale is the whole lot's, whichever wafers are shown."""
    edges = _edges(figure.values)
    keys = _level_keys(edges, FigureText(outcome.record.plan).scale(figure.first))
    places = {serial: place for place, serial in enumerate(figure.serials)}
    marks = {}
    for serial in _serials(maps):
        place = places.get(serial)
        key = keys[NO_VALUE if place is None else _level(figure.values[place], edges)]
        key.count += 1
        marks[serial] = key.mark
        if place is not None and figure.failed[place]:
            marks[serial] += "!"
        elif place is not None and outcome.final[serial].id in outcome.suspect:
            marks[serial] += "?"
    return View([key for key in keys.values() if key.count or key.mark.isdigit()], marks)


def _edges(values: Iterable[float]) -> list[float]:
    """Of the steps. There is only one step if the values are all alike."""
    finite = np.array([value for value in values if math.isfinite(value)] or [0.0])
    lower, upper = np.percentile(finite, [25, 75])
    if upper > lower:
        finite = finite[(finite >= lower - FENCE * (upper - lower)) & (finite <= upper + FENCE * (upper - lower))]
    steps = len(LEVEL_COLOURS) if np.ptp(finite) else 1
    return [float(edge) for edge in np.linspace(finite.min(), finite.max(), steps + 1)]


def _level(value: float, edges: list[float]) -> str:
    if math.isnan(value):
        return NO_VALUE
    if not edges[0] <= value <= edges[-1]:
        return "<" if value < edges[0] else ">"
    return str(sum(value >= edge for edge in edges[1:-1]))


def _level_keys(edges: list[float], scale: Scale) -> dict[str, Key]:
    step = edges[1] - edges[0]
    largest = max(abs(edges[0]), abs(edges[-1]))
    digits = 2 + max(math.ceil(math.log10(largest / step)), 1) if step else 5  # so that no two edges read alike
    texts = [quantity(edge, scale, digits) for edge in edges]
    keys = [Key("<", "#10061c", WHITE, f"below {texts[0]}")]
    for level, (low, high) in enumerate(pairwise(texts)):
        label = f"{low.partition(' ')[0]} to {high}" if step else high
        keys.append(Key(str(level), LEVEL_COLOURS[level], WHITE if level < DARK_LEVELS else INK, label))
    keys += [Key(">", "#fff9d0", INK, f"above {texts[-1]}"), Key(NO_VALUE, GREY, INK, "no value")]
    return {key.mark: key for key in keys}


def state(outcome: Outcome, serial: str) -> str:
    """A die's final verdict in words, such as "PASS, grade A" or "PASS, suspect"."""
    result = outcome.final.get(serial)
    if not result:
        return "UNTESTED"
    grade = outcome.grade(result)
    words = [result.verdict, grade and f"grade {grade}", "suspect" if result.id in outcome.suspect else ""]
    return ", ".join(filter(None, words))


def facts(outcome: Outcome, serial: str) -> list[str]:
    """Lines about one die: where it was tested, its further columns, and each figure."""
    lines = [f"{heading}: {text}" for heading, text in outcome.parts[serial].columns.items()]
    if result := outcome.final.get(serial):
        text = FigureText(outcome.record.plan)
        lines.append(f"Attempt {result.attempt} at {result.station}. {result.reason}".strip())
        for figure in outcome.with_figures(result).figures:
            remark = f": {figure.outcome.upper()}" if figure.has_limit and figure.outcome != "pass" else ""
            lines.append(text.describe(figure) + remark)
    return lines
