import gc

from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from tests.forks import Forks

Forks.enable()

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
    "test_lab",
    "test_page",
    "test_recovery",
    "test_soak",
    "test_main_job",
]


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: LONG.index(item.path.stem) if item.path.stem in LONG else len(LONG))


def pytest_collection_finish():
    gc.freeze()  # else each collection of garbage walks through all that the tests import
