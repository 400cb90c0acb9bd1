"""What makes `trdlab solve` start and end quickly must change nothing else. benchmarks/startup.py has the times."""

import hashlib
import os
import subprocess
import sys

import pytest

import trdlab
from tests.truth import Bench
from trdlab import convert

# As the installed script, with an exit handler that shows what was imported, and output that only a flush delivers.
SCRIPT = """
import atexit, sys, types

def at_exit():
    print("modules:", *(name for name, module in sys.modules.items() if type(module) is types.ModuleType))
    names = {}
    exec("from ctypes import *; import ctypes.util, numpy.ma, pickle, typing_extensions", names)
    print("usable:", names["c_int"](3).value, names["pickle"].loads(names["pickle"].dumps(4)), end="")

atexit.register(at_exit)
from trdlab_cli.main import main
try:
    main()
finally:
    print("went on", file=sys.stderr)
"""
UNUSED = """
    click.shell_completion csv ctypes glob hashlib importlib.metadata ipaddress matplotlib msgpack pickle pkgutil shutil
    tomllib typing_extensions zipfile zmq trdlab.files.formats.citi trdlab.files.formats.csv trdlab.files.kitfile
    trdlab.rf.family trdlab.rf.methods.thru_match.solution trdlab.rf.methods.tiers trdlab.rf.time_domain
    trdlab.rf.uncertainty trdlab_schemas.services msgspec.inspect numpy._core._add_newdocs textwrap
"""


@pytest.fixture
def solve(tmp_path):
    """It solves a second time, as a script of that name."""
    arguments = Bench(1).arguments()
    ((delay, length),) = arguments["delays"]
    for name, sweep in (("thru", arguments["thru"]), ("reflect", arguments["reflect"]), ("delay", delay)):
        trdlab.write(tmp_path / f"{name}.s2p", sweep)
    trdlab.write(tmp_path / "x.cal", trdlab.solve(**arguments))
    words = f"solve --thru thru.s2p --reflect reflect.s2p --delay delay.s2p {length * 1e3:f}mm -o x.cal"

    def run(name):
        (tmp_path / "bin").mkdir()
        script = tmp_path / "bin" / name
        script.write_text(SCRIPT)
        env = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
        done = subprocess.run(
            [sys.executable, script, *words.split()], cwd=tmp_path, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert done.stdout.startswith("Wrote x.cal") and done.stdout.endswith("usable: 3 4"), done.stderr
        return done

    return run


def test_the_program_imports_only_what_a_solve_uses_and_exits_at_once(solve):
    done = solve("trdlab")
    imported = done.stdout.partition("modules:")[2].split()
    assert "trdlab.rf.methods.trl.solver" in imported
    assert set(imported) & set(UNUSED.split()) == set()
    assert "went on" not in done.stderr


def test_a_script_that_calls_main_gets_the_usual_exit(solve):
    assert "went on" in solve("mine.py").stderr


@pytest.mark.parametrize("size", [0, convert.OPENSSL_PAYS_BYTES - 1, convert.OPENSSL_PAYS_BYTES])
def test_the_digest_is_sha_256_whichever_code_makes_it(size):
    data = b"x" * size
    assert convert.digest(data) == hashlib.sha256(data).hexdigest()
