"""Small files, and the values that they hold."""

from pathlib import Path

import numpy as np

FROZEN = Path(__file__).parents[1] / "frozen" / "format1.cal"

F = np.array([1e9, 2e9, 3e9])
S = np.array([[[0.1 + 0.2j, 0.5 + 0.6j], [0.3 - 0.4j, -0.7 + 0.8j]]]) + np.array([0, 0.01, 0.02])[:, None, None]
OPTIONS = "# MHz S RI R 50\n"
ROWS = [
    "1000.0 0.10 0.2 0.30 -0.4 0.50 0.6 -0.70 0.8\n",
    "2000.0 0.11 0.2 0.31 -0.4 0.51 0.6 -0.69 0.8\n",
    "3000.0 0.12 0.2 0.32 -0.4 0.52 0.6 -0.68 0.8\n",
]
DATA = "".join(ROWS)
V1 = "! 25 µm probe\n" + OPTIONS + DATA
NOISE = "1000.0 1.5 0.3 40.0 0.2\n2000.0 1.7 0.4 50.0 0.3\n"
V2 = f"""[Version] 2.0
{OPTIONS}[Number of Ports] 2
[Two-Port Data Order] 21_12
[Number of Frequencies] 3
[Number of Noise Frequencies] 2
[Reference] 50 75
[Network Data]
{DATA}[Noise Data]
{NOISE}[End]
"""
SEGMENTS = "SEG_LIST_BEGIN\nSEG 1000000000 2000000000 2\nSEG 3E9 3E9 1\nSEG_LIST_END\n"
LIST = "VAR_LIST_BEGIN\n1E9\n2000000000\n3.0E9\nVAR_LIST_END\n"
TRACES = {f"S[{i + 1},{j + 1}]": S[:, i, j] for j in (0, 1) for i in (0, 1)}
KIT = """name = "Alumina, 25 µm"
ereff = 6.5

[stimulus]
start = "26.5GHz"
stop = "40GHz"
points = 101
mode = "step"

[thru]
length = "0.2mm"

[reflect]
kind = "open"
offset = "-100µm"

[[delay]]
length = "0.762mm"
"""


def package(arrays=TRACES, frequencies=LIST, name="DATA"):
    text = f"CITIFILE A.01.00\n#NA REGISTER 2\nNAME {name}\nVAR FREQ MAG {len(next(iter(arrays.values())))}\n"
    text += "".join(f"DATA {key} RI\n" for key in arrays) + frequencies
    for values in arrays.values():
        text += "BEGIN\n" + "".join(f"{x.real:.16E},{x.imag:.16E}\n" for x in values) + "END\n"
    return text


def close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-13)


def is_the_sample(sweep):
    close(sweep.f, F)
    close(sweep.s, S)
