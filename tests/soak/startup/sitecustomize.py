"""Runs first in each of the soak's processes. It can take one safeguard out, to show that the checker notices."""

import os
import select
import sys
import time


def remove(safeguard, arguments):
    if safeguard == "confirm-off" and "instrument" in arguments:
        from trdlab_agents.instrument.hardware_worker import HardwareWorker

        HardwareWorker.confirm_off = HardwareWorker.make_safe  # a prompt trusts what the station last did
    if safeguard == "suspects" and "sequencer" in arguments:
        from trdlab.production.outcome import Outcome

        Outcome._settle = lambda self, result, verification: self.suspect.discard(result.id)  # even if it failed


if "FAKETIME_TIMESTAMP_FILE" in os.environ:  # libfaketime spoils a sleep until a time on the monotonic clock
    time.sleep = lambda seconds: select.select([], [], [], seconds)
remove(os.environ.get("TRDLAB_SOAK_WITHOUT"), sys.orig_argv)
