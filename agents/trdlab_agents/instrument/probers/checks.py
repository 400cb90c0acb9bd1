"""What `trdlab doctor` asks of a prober. Nothing is moved, and no setting or bin is changed."""

import contextlib
from collections.abc import Callable, Iterator

from trdlab.errors import InstrumentError
from trdlab_agents.instrument.probers.base import ProberDriver


@contextlib.contextmanager
def prober_checks(driver: ProberDriver) -> Iterator[dict[str, Callable[[], str]]]:
    """The checks by name, each of which rests on the one before. The prober's screen is given back afterwards."""
    try:
        yield {
            "prober identity": driver.open,
            "prober position": lambda: f"{driver.position()}; a contact height is set",
            "prober wafer": lambda: driver.wafer_id() or "it names none, so only the operator says which is loaded",
        }
    finally:
        with contextlib.suppress(InstrumentError):
            driver.release()
        driver.close()
