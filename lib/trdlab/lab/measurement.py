"""Another import path for `trdlab.measurement`, which released programs use in their type hints."""

from trdlab.measurement import Measurement, raw_sweep

__all__ = ["Measurement", "raw_sweep"]
