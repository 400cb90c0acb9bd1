"""Compare the comments above a Touchstone file's data with its option line.

Comments have no force in the standard, and other tools ignore them. So the option line is followed, with a warning.
"""

import numpy as np

from trdlab.files.formats.touchstone.heading import Heading, parse_heading
from trdlab.files.formats.touchstone.layout import Layout
from trdlab.files.formats.touchstone.options import HZ_PER_UNIT, Options, wrong_axis
from trdlab.files.formats.touchstone.rows import S21_FIRST, Shape
from trdlab.files.numbers import DEFAULT_OHM, Source
from trdlab.files.patterns import regex
from trdlab.rf.sweep import Array

# A Keysight PNA names any sweep that is not over frequency at the end of this comment.
_SWEEP_TYPE = regex(r"(?i)s\d+p file:.*:\s*(?:cw )?(time|power|phase) sweep")
_OTHER_AXIS = regex(r"(?i)time|power|pwr|sweep")
_NOT_RENORMALISED = regex(r"(?i)data is not renormali[sz]ed")
_MODE_CONVERSION = regex(r"(?i)(?<![a-z]{4})s_?(?:dc|cd)_?\d\d")
# A Keysight ENA's "PortZ  Port1:50+j0    Port2:50+j0".
_NUMBER = r"\d{1,20}(?:\.\d{0,20})?(?:e[-+]?\d{1,2})?"
_PORT_Z = regex(rf"(?i)port\d{{1,4}}: ?([-+]?{_NUMBER})(?:([-+])j({_NUMBER}))?")

_ENTRIES = ("11", "12", "21", "22")  # as `Shape.order` lists them
OHM_ROUNDING = 1e-3  # relative: a comment may give fewer digits than the option line


def check_axis(source: Source, layout: Layout) -> None:
    """Refuse a sweep that its comments say is over time or power; only warn if a unit of frequency says otherwise."""
    for number, text in layout.remarks:
        if not _OTHER_AXIS.search(text):  # nearly every comment, so it is not parsed twice
            continue
        sweep_type = _SWEEP_TYPE.match(text)
        heading = parse_heading(text)
        axis = heading.axis if heading else None
        if sweep_type:
            axis = sweep_type[1].lower()
        if axis in (None, "frequency"):
            continue
        if not layout.options.states_unit:
            raise source.error(number, wrong_axis(str(axis)))
        source.warn(
            number,
            f"this comment says that the sweep is over {axis}, and the option line gives a unit of frequency. "
            "The first column was taken as frequency; if the comment is right, export a sweep over frequency.",
        )
        return


def check(source: Source, layout: Layout, shape: Shape, z0: Array) -> None:
    """Warn of each comment that disagrees with how the data was read. `z0` is shaped (points, ports)."""
    last_heading = None  # a tool that rewrites a file puts its own heading below the old ones
    mixed_mode_lines = []
    for number, text in layout.remarks:
        if heading := parse_heading(text):
            last_heading = (number, heading)
        elif _port_z_disagrees(text, z0[0]):
            source.warn(
                number,
                f"the PortZ comment gives {_ohms(_port_z(text))}, and the header gives {_ohms(z0[0])}, which was "
                "taken. If the analyzer's port impedance conversion was on, turn it off and export the file again.",
            )
        elif _NOT_RENORMALISED.match(text) and _impedance_is_a_guess(layout):
            source.warn(
                number,
                "the data is not renormalised, and the file gives no port impedances, so they are unknown: "
                f"{DEFAULT_OHM:g} ohm is only a label. Export it again, renormalised or with the impedance comments.",
            )
        elif _MODE_CONVERSION.search(text):
            mixed_mode_lines.append(number)
    if mixed_mode_lines:
        source.warn(
            mixed_mode_lines[0],
            "this comment names mixed-mode parameters, and the columns were taken as single-ended ones. "
            "If they are mixed-mode, export single-ended data.",
        )
    if last_heading:
        _check_heading(source, layout, shape, *last_heading)


def would_mislead(comment: str, z0: Array) -> bool:
    """Whether a comment from another file is untrue of one that trdlab writes, with `z0` at its ports."""
    if heading := parse_heading(comment):
        return heading.two_port_order() not in (None, _column_order(S21_FIRST))
    return bool(_NOT_RENORMALISED.match(comment)) or _port_z_disagrees(comment, z0)


def _impedance_is_a_guess(layout: Layout) -> bool:
    has_impedances = layout.port_impedances or layout.reference
    return layout.options.parameter == "s" and not has_impedances and layout.options.resistance == (DEFAULT_OHM,)


def _port_z(comment: str) -> Array:
    """The impedances in a PortZ comment, in ohm."""
    found = _PORT_Z.findall(comment)
    return np.array([complex(float(real), float(sign + size or 0)) for real, sign, size in found])


def _port_z_disagrees(comment: str, z0: Array) -> bool:
    if not comment.lower().startswith("portz"):
        return False
    stated = _port_z(comment)
    if not stated.size:
        return False
    if stated.size == z0.size:
        return not np.allclose(stated, z0, rtol=OHM_ROUNDING)
    # It lists other ports too, and does not say which are the file's.
    return not all(np.isclose(stated, ohm, rtol=OHM_ROUNDING).any() for ohm in set(z0.tolist()))


def _ohms(impedances: Array) -> str:
    words = [f"{ohm:g}" if ohm.imag else f"{ohm.real:g}" for ohm in impedances]
    return f"{' and '.join(dict.fromkeys(words))} ohm"


def _column_order(shape: Shape) -> list[str]:
    return [_ENTRIES[shape.order.index(column)] for column in range(len(_ENTRIES))]


def _check_heading(source: Source, layout: Layout, shape: Shape, number: int, heading: Heading) -> None:
    options = layout.options
    stated = heading.two_port_order()
    is_full_two_port = shape.ports == 2 and shape.width == S21_FIRST.width
    if stated and is_full_two_port and stated != _column_order(shape):
        letter = options.parameter.upper()
        said = ", ".join(letter + entry for entry in stated)
        taken = ", ".join(letter + entry for entry in _column_order(shape))
        authority = "[Two-Port Data Order]" if layout.is_version_2 else "the standard"
        source.warn(
            number,
            f"the heading gives the order {said}. The columns were taken as {taken}, as {authority} says. "
            "Find out which order the file's writer used; if it is the heading's, move the columns.",
        )

    # trdlab keeps the comments of the file that it read, and writes no heading. So this one is that file's.
    if layout.has_trdlabs_header:
        return
    for said, taken in _conflicts(heading, options):
        source.warn(
            number,
            f"the heading says {said}, and the option line means {taken}, which was taken. "
            "Find out which is right, and correct the other or export the file again.",
        )


def _conflicts(heading: Heading, options: Options) -> list[tuple[str, str]]:
    """What the heading says and what the option line says, wherever they differ."""
    conflicts = []
    if heading.unit and HZ_PER_UNIT[heading.unit] != options.hz_per_unit:
        conflicts.append((f"units of {HZ_PER_UNIT[heading.unit]:g} Hz", f"units of {options.hz_per_unit:g} Hz"))
    if heading.letters and options.parameter not in heading.letters:
        conflicts.append((f"{min(heading.letters).upper()}-parameters", f"{options.parameter.upper()}-parameters"))
    if heading.forms and options.form not in heading.forms:
        conflicts.append((f"the format {' or '.join(sorted(map(str.upper, heading.forms)))}", options.form.upper()))
    elif heading.in_radians and options.form != "ri":
        conflicts.append(("radians", "degrees"))
    return conflicts
