import gc
import signal

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.forks import Forks

Forks.enable()
# A shell's background job ignores Ctrl-C, and would hand that on to the processes that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws from the constants in whichever modules are loaded, which varies with the order of the tests.
if hasattr(providers, "_get_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants


# These start first, so that no worker is left with a long one when the others have finished.
LONG = [
    "test_site",
    "test_programs",
    "test_contract",
    "test_lots",
    "test_docs",
    "test_demo",
    "test_tutorials",
    "test_storage",
    "test_bias",
    "test_station",
    "test_calibrations",
    "test_traces",
    "test_short",
    "test_wafers",
    "test_lab",
    "test_page",
    "test_recovery",
    "test_soak",
    "test_main_job",
]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: LONG.index(item.path.stem) if item.path.stem in LONG else len(LONG))


def pytest_collection_finish():
    gc.set_threshold(20_000)
    gc.freeze()  # else each collection of garbage walks through all that the tests import
