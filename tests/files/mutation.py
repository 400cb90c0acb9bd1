"""Sample files for every reader, ways to damage them, and what a reader may do with the result.

`test_mutations.py` uses these for a quick seeded test, and `tests/fuzz.py` for a long coverage-guided run.
"""

import json
import re
import warnings
import zipfile

from tests.files import samples
from tests.files.samples import NOISE, OPTIONS, ROWS, SEGMENTS, V1, V2, F, package, zipped
from trdlab import InputError, Sweep
from trdlab.errors import FileWarning
from trdlab.files import calfile, formats
from trdlab.files.formats.base import Contents, InputFile

GENERIC_MDIF = """VAR die(2) = "X1"
BEGIN Sweep1.SP
% freq(real) S[1,1](complex)
% PortZ[1](complex) nf(real)
1e9 0.1 0.2
 50 0 3
END
"""
REMARKS = "! S2P File: Measurements: S11, S21, S12, S22:\n! PortZ Port1:50+j0 Port2:50+j0\n"
# Healthy files, by their format's name in the registry.
SEEDS = {
    "touchstone": {
        "version 1": V1 + NOISE,
        "version 2": V2,
        "hybrid": V2.replace(" S RI", " H DB"),
        "one-port": "# Z MA R 75\n1 1 180\n2 0.5 3\n",
        "hfss": OPTIONS + "".join(f"{row}! Gamma ! 0 1 0 1\n! Port Impedance 50 1 49 2\n" for row in ROWS),
        "remarks": REMARKS + OPTIONS + "!Freq S11:SOLT2(ON) S21:SOLT2(ON) S12:SOLT2(ON) S22:SOLT2(ON)\n" + samples.DATA,
        "three-port": "# GHz S MA R 50\n" + "".join(f"{f}" + " 0.1 10 0.2 20 0.3 30\n" * 3 for f in (1, 2)),
    },
    "citi": {
        "packages": package(frequencies=SEGMENTS) + package({"S": F, "PORTZ[1]": F}),
        "cal set": package({f"E[{n}]": F for n in (1, 2, 3)}),
        "swept": samples.SWEPT_CITI,
    },
    "mdif": {"acdata": samples.MDIF, "generic": GENERIC_MDIF},
    "mdm": {"two biases": samples.MDM},
    "analyzer-csv": {"pna": samples.PNA_CSV, "fieldfox": samples.FIELDFOX_CSV, "rohde": samples.RS_CSV},
    "zip": {
        "deflated": zipped({"a.s2p": V1, "notes": "none", "b/c.csv": samples.PNA_CSV}),
        "stored": zipped({"DD_A": package(), "b.s2p": V1}, zipfile.ZIP_STORED),
    },
    "calibration": {"format 1": samples.FROZEN.read_text()},
}
# What a user may ask of a file, as (package, ports).
REQUESTS = [(None, None), (2, None), ("vg=0.5", None), ("S21", None), ("a.s2p#1", None), (None, (2, 1)), (None, (3,))]

WORDS = [
    *(x.encode() for x in '\n\r\t ,;!#%()[]{}"=.-+0\0\x1a\x0c\x85\u00a0\u2028²٣\u0130\u017f'),
    *b"nan inf -inf 1e308 -1e308 1e999 1e-320 -1 1 2 1000001 99999999999999999999 true null [] (1+2j) 1j R Y G".split(),
    *b"[End] [Reference] END BEGIN SEG DATA E[1] \xff \xff\xfe VAR END_DB BEGIN_DB S33 S[3,3] (complex) FC".split(),
    *(b"", b"\n;\n", b"\n,\n", b"[Noise Data]", b"[Matrix Format] Lower\n", b"[Begin Information]"),
]
SPLITS = [rb"(\n)", rb"(\s+)", rb"([\s,\"]+)", rb"(?s)(.)"]
KINDS_OF_EDIT = 6


def as_bytes(content):
    return content if isinstance(content, bytes) else content.encode()


def every_seed():
    return {f"{format}: {name}": as_bytes(seed) for format, seeds in SEEDS.items() for name, seed in seeds.items()}


def mutate(data, edits):
    """Replace, extend, drop, double, move or cut at a line, a word or a byte."""
    for split, how, where, word in edits:
        parts = re.split(split, data)
        n = where % len(parts)
        before, part, after = parts[:n], parts[n], parts[n + 1 :]
        tails = [word, *after], [part, word, *after], after, [part, b"\n", part, *after], [*after, part], []
        data = b"".join(before + tails[how])
    return data


def with_fresh_checksum(data):
    """A damaged calibration whose checksum matches, so that the checks behind it are reached. Else `data` itself."""
    try:
        document = json.loads(data)
        document["sha256"] = calfile._checksum(json.dumps(document["solution"]).encode())
        return json.dumps(document).encode()
    except (ValueError, TypeError, KeyError, RecursionError):
        return data


def attempt(data, package=None, ports=None):
    """Read `data`, and write what it holds. Any error but `InputError`, or warning but `FileWarning`, is raised."""
    with warnings.catch_warnings(action="error"):
        warnings.simplefilter("ignore", FileWarning)
        try:
            result = formats.parse(InputFile("mutated", data, package, ports))
        except InputError:
            return None
        assert isinstance(result, Contents)
        if isinstance(result, Sweep):
            _write_in_each_format(result)
        return result


def _write_in_each_format(sweep):
    for suffix in (".csv", ".cti", ".ts", f".s{sweep.ports}p"):
        try:
            formats.render(sweep, suffix)
        except InputError:
            continue
