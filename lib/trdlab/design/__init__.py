"""Design a fixture: its ridge taper, its carrier and its calibration kit. Units are SI."""

from trdlab.design.carriers import carrier
from trdlab.design.kits import kit
from trdlab.design.tapers import ridge

__all__ = ["carrier", "kit", "ridge"]
