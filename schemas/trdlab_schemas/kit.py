"""A calibration kit and a stimulus, in SI units."""

from typing import Annotated, Literal

from msgspec import Meta, Struct


class Stimulus(Struct, frozen=True):
    start: Annotated[float, Meta(ge=0, le=1e13)]
    stop: Annotated[float, Meta(ge=0, le=1e13)]
    points: Annotated[int, Meta(ge=1, le=100_001)] = 201
    mode: Literal["ramp", "step"] = "ramp"
    averaging: Annotated[int, Meta(ge=1, le=4096)] = 1


class Kit(Struct, frozen=True):
    delays: tuple[float, ...]  # on the same basis as thru_length
    name: str = ""
    reflect_kind: Literal["short", "open"] = "short"
    reflect_offset: float = 0.0  # from the centre of the thru, negative toward the analyzer
    thru_length: float = 0.0
    ereff: float | None = None
    waveguide: str | None = None
    line_impedance: float | None = None
    line_capacitance: float | None = None
    stimulus: Stimulus | None = None
    one_path: bool = False  # each part is measured forward and then reversed

    def lengths(self) -> dict[str, float]:
        """The thru and the delays by name. A lone delay is "delay"; several are numbered."""
        several = len(self.delays) > 1
        delays = {f"delay{n}" if several else "delay": x for n, x in enumerate(self.delays, 1)}
        return {"thru": self.thru_length, **delays}

    def standards(self) -> list[str]:
        """In the order in which they are measured."""
        return ["thru", "reflect", *list(self.lengths())[1:]]
