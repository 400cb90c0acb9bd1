"""The figure of a power sweep."""

import textwrap
from collections.abc import Sequence

from matplotlib.figure import Figure

from trdlab import plots, units
from trdlab.rf.compression import P1DB, Compression

PAGE_INCHES = (11.0, 4.6)
NOTE_COLUMNS = 170  # characters of small type that fit across the page


def plot_compression(curves: Sequence[Compression], title: str, note: str, figure: Figure | None) -> Figure:
    with plots.drawing(*PAGE_INCHES, figure) as figure:
        gain, phase, output = figure.subplots(1, 3, sharex=True)
        for curve in curves:
            summary = curve.describe().split(":")[0]
            label = f"{units.frequency(curve.frequency)}: {summary}"
            (line,) = gain.plot(curve.input_dbm, curve.gain_db, ".-", label=label)
            colour = line.get_color()
            phase.plot(curve.input_dbm, curve.phase_deg, ".-", color=colour)
            output.plot(curve.input_dbm, curve.output_dbm, ".-", color=colour)
            if curve.input_p1db is not None:
                gain.plot(curve.input_p1db, curve.small_signal_gain_db - P1DB, "o", color=colour, fillstyle="none")
                output.plot(curve.input_p1db, curve.output_p1db, "o", color=colour, fillstyle="none")
        for axes, label in ((gain, "Gain, dB"), (phase, "Change of phase, degrees"), (output, "Output power, dBm")):
            axes.set(xlabel="Input power, dBm", ylabel=label)
        gain.legend(loc="lower left", fontsize="x-small")
        figure.suptitle(title, fontsize="medium")
        figure.supxlabel(textwrap.fill(note, NOTE_COLUMNS), fontsize="x-small")
    return figure
