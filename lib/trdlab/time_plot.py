"""A sweep in the time domain, on one page. matplotlib is slow to import, so import this module late."""

import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from trdlab import units
from trdlab.files import header
from trdlab.plots import page
from trdlab.rf.sweep import Sweep
from trdlab.rf.time_domain import TimeResponse

VISIBLE = 0.05  # of a parameter's largest echo: the time axis takes in every echo above this
MARGIN = 4  # resolutions, on each side of those echoes
HIGHEST_OHMS = 4  # times the reference, so that an open end does not flatten the line before it
NOTE_COLUMNS = 50


def plot_time(path: Path, sweep: Sweep, title: str) -> None:
    """Draw each port's impulse response above its impedance profile, and the transmission between the ports."""
    responses = {name: sweep.time_response(name) for name in sweep.parameters()}
    names = [name for name in ("S11", "S21", "S22") if name in responses]
    with page(path, 3 + 3.5 * len(names), 6.5) as figure:
        panels: Any = figure.subplots(2, len(names), sharex=True, squeeze=False)
        first, last = _span([responses[name] for name in names])
        for name, (upper, lower) in zip(names, panels.T, strict=True):
            response = responses[name]
            shown = (response.t >= first) & (response.t <= last)
            ps = response.t[shown] * 1e12
            seconds, size = response.peak
            upper.plot(ps, response.impulse[shown])
            upper.plot(seconds * 1e12, size, "o", color="C3", mfc="none")
            upper.set(title=f"{name} impulse: {size:.3g} at {seconds * 1e12:.0f} ps")
            lower.set(xlabel="ps" if name == "S21" else "ps, there and back")
            if response.impedance is not None:
                z0 = sweep.z0[0, sweep.parameters()[name][0]].real
                lower.plot(ps, np.minimum(response.impedance[shown], HIGHEST_OHMS * z0))
                lower.axhline(z0, color="0.5", ls="--", lw=0.8)
                lower.set(title=f"Impedance from port {name[1]}", ylabel="ohm")
            elif response.step is not None:
                lower.plot(ps, response.step[shown])
                lower.set(title=f"{name} step")
            else:
                text = textwrap.fill(f"The impulse is a magnitude, with no step, since {response.note}.", NOTE_COLUMNS)
                lower.text(0.5, 0.5, text, ha="center", va="center", transform=lower.transAxes)
                lower.set(yticks=[])
        unusable = sweep.unusable_hz and f"includes the unusable {units.bands(sweep.unusable_hz)}"
        notes = [header.reference_planes(sweep), f"resolution {responses['S11'].resolution * 1e12:.0f} ps", unusable]
        figure.suptitle(f"{title}\n{'; '.join(str(note) for note in notes if note)}")


def _span(responses: list[TimeResponse]) -> tuple[float, float]:
    """From the planes to the last echo; or to twice the transmission's delay, when the far end's echo is back."""
    times = [0.0]
    for response in responses:
        visible = response.t[np.abs(response.impulse) >= VISIBLE * abs(response.peak[1])]
        times += [visible[0], visible[-1]]
    if len(responses) > 1:
        times.append(2 * responses[1].peak[0])
    margin = MARGIN * max(response.resolution for response in responses)
    return min(times) - margin, max(times) + margin
