"""Calibrate a station, measure three chips, and save each. Try it beside `trdlab demo --serve`."""

import numpy as np

import trdlab


def ask(prompt):
    """Called for each part, unless the station has a handler, as the simulated ones do."""
    input(f"{prompt.text}, then press Enter ")


with trdlab.Lab() as lab:  # at TRDLAB_URL, or else on this machine
    station = lab.station("sim1")
    with station.lease("three chips", wait=60):
        station.calibrate(prompt=ask)
        if not station.verify(prompt=ask).verification.passed:
            raise SystemExit("The thru does not verify.")
        for serial in ("A1", "A2", "A3"):
            m = station.measure(serial, length=1.5e-3, prompt=ask)
            trdlab.write(f"{serial}.s2p", m.sweep)
            gain = 20 * np.log10(abs(m.sweep.s[:, 1, 0]))
            print(f"{serial}: {gain.max():.2f} dB at best, stored as {m.id}")
