"""A calibration kit, its standards and a stimulus, in SI units."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta, Struct

from trdlab_schemas.codec import Array

DEFAULT_METHOD = "trl"


Hertz = Annotated[float, Meta(ge=0, le=1e13)]
Points = Annotated[int, Meta(ge=1, le=100_001)]
Attenuation = Annotated[float, Meta(ge=0, le=200)]


class Segment(Struct, frozen=True):
    """One evenly spaced stretch of a segmented sweep.

    Attributes:
        start: Its first frequency, in Hz.
        stop: Its last frequency, in Hz. For one point, it is the same as the first.
        points: How many frequencies it has.
    """

    start: Hertz
    stop: Hertz
    points: Points


class Stimulus(Struct, frozen=True):
    """How the analyzer sweeps.

    In a kit or a plan, a setting of None is taken from the analyzer at calibration. In a calibration or a measurement,
    everything is as the analyzer read it back, and None means that it, or its driver, has no such setting.

    Attributes:
        start: The first frequency, in Hz.
        stop: The last frequency, in Hz. If both are 0, only the power, IF bandwidth and attenuation are set here, and
            all the rest is taken from the analyzer.
        points: How many frequencies there are.
        mode: "ramp" sweeps the source continuously; "step" locks it at each point, which is slower and more exact.
        averaging: How many readings are averaged at each point.
        power: The source's level in dBm, as the analyzer shows it. The part gets less, by the loss on the way.
        if_bandwidth: The receivers' bandwidth, in Hz.
        attenuation: The source attenuators of port 1 and port 2, in dB.
        spacing: "linear", or "log" for an equal ratio from each frequency to the next.
        segments: If there are any, these are swept in turn, and `start`, `stop` and `points` are those of the whole.
    """

    start: Hertz
    stop: Hertz
    points: Points = 201
    mode: Literal["ramp", "step"] = "ramp"
    averaging: Annotated[int, Meta(ge=1, le=4096)] = 1
    power: Annotated[float, Meta(ge=-200, le=60)] | None = None
    if_bandwidth: Annotated[float, Meta(gt=0, le=1e10)] | None = None
    attenuation: tuple[Attenuation, Attenuation] | None = None
    spacing: Literal["linear", "log"] = "linear"
    segments: tuple[Segment, ...] = ()

    @classmethod
    def of_segments(cls, segments: Sequence[Segment], **settings: Any) -> "Stimulus":
        """A segmented sweep.

        Args:
            segments: One or more, in rising order of frequency.
            settings: Any of the other fields, such as `power`.

        Returns:
            A stimulus whose `start`, `stop` and `points` agree with its segments.
        """
        points = sum(segment.points for segment in segments)
        return cls(segments[0].start, segments[-1].stop, points, segments=tuple(segments), **settings)

    @property
    def has_frequencies(self) -> bool:
        """False if it leaves them to the analyzer."""
        return bool(self.start or self.stop)

    def frequencies(self) -> Array:
        """Where its points should lie. A measurement holds the analyzer's own frequencies.

        Returns:
            The frequencies, in Hz.
        """
        if self.segments:
            return np.concatenate([np.linspace(x.start, x.stop, x.points) for x in self.segments])
        if self.spacing == "log":
            return np.geomspace(self.start, self.stop, self.points)
        return np.linspace(self.start, self.stop, self.points)


class Standard(Struct, frozen=True, kw_only=True, omit_defaults=True):  # every status carries some
    """One standard that a calibration method needs, and what to tell the operator about it.

    Attributes:
        name: Unique in its kit, in lower case, such as "delay2". Sweeps, findings and commands refer to it.
        part: The kind of part, such as "delay". A part handler goes by it, and standards of one kind share a soft key.
        label: What a sentence calls it, such as "the thru" or "delay 2".
        prompt: What the operator is asked to do, such as "Insert the reflect (short)".
        repeat_prompt: The same for a further connection. If it is empty, one is made from the label.
        length: For a handler, in metres: a line's length beyond the thru's, or a reflect's offset.
        reflect_kind: For a handler: whether a reflect is a "short" or an "open".
        one_port: Nothing passes through it, so it may be given as two one-port sweeps.
        optional: The calibration can be calculated without it.
        switch_terms: A station measures the switch terms while this standard is in.
        verifies: This is the standard that is put back to verify the calibration. It must transmit, unless it is
            a `one_port`.
    """

    name: str
    part: str
    label: str
    prompt: str
    repeat_prompt: str = ""
    length: float = 0.0
    reflect_kind: str = "short"
    one_port: bool = False
    optional: bool = False
    switch_terms: bool = False
    verifies: bool = False


class Definition(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What a short, an open, a load or a thru is: a model, or else a table. With no field set, it is ideal.

    Attributes:
        offset_delay: Of the line before the termination, one way, in seconds. A thru is this line alone.
        offset_loss: That line's loss at 1 GHz, in ohm per second.
        offset_z0: That line's impedance without its loss, in ohm. None means the reference impedance.
        c: The capacitance of an open, or across a load, as the terms of a polynomial: F, F/Hz and so on.
        l: The series inductance of a short or a load, likewise: H, H/Hz and so on.
        resistance: In ohm. None means the reference impedance for a load, and 0 for a short.
        data: Rows of a frequency in Hz, and the real and imaginary parts of S11 (for a thru, S11, S21, S12 and S22).
        data_z0: The impedance that those rows refer to, in ohm.
        min_frequency: The lowest frequency at which the model holds, in Hz.
        max_frequency: The highest, in Hz. None means no limit.
    """

    offset_delay: float = 0.0
    offset_loss: float = 0.0
    offset_z0: float | None = None
    c: tuple[float, ...] = ()
    l: tuple[float, ...] = ()  # noqa: E741
    resistance: float | None = None
    data: tuple[tuple[float, ...], ...] = ()
    data_z0: float = 50.0
    min_frequency: float = 0.0
    max_frequency: float | None = None


class Kit(Struct, frozen=True):
    """A calibration method, the dimensions of its standards, and the stimulus to measure them with.

    Attributes:
        delays: The length of each delay line, in metres, on the same basis as `thru_length`.
        name: Any text, for the records.
        reflect_kind: Whether the reflect is a "short" or an "open".
        reflect_offset: In metres from the centre of the thru, negative toward the analyzer.
        thru_length: In metres.
        ereff: A rough effective permittivity of the lines.
        waveguide: The lines' size if they are waveguide, such as "WR-28".
        line_impedance: In ohm. Results are renormalised from it to 50 ohm.
        line_capacitance: In F/m. It gives the lines' impedance in place of `line_impedance`.
        stimulus: If it is None, a station takes the analyzer's own.
        one_path: Each part is measured forward and then reversed.
        method: The name of the calibration method.
        settings: Numbers that only this method knows, by name, in SI units.
        reflect_flush: The reflect is known to be at the planes. An offset of 0 is only the default.
        data_is: "raw" if the sweeps need switch terms, or "switch-free" if the analyzer has removed them. If it is
            None, the data is left to show which.
        definitions: What the "short", "open", "load" and "thru" are. One that is left out is ideal. A key such as
            "open.port2" defines the standard at port 2, where that is another part.
        uncertainty: Declared standard uncertainties (k = 1) of the standards, by name, in SI units or as fractions.
        first_tier: The kit of a calibration that corrects this kit's standards, if there are two tiers. Its standards
            are measured first, with this kit's stimulus.
        simulated: Its values were invented for the simulator, so a station with a real analyzer refuses it.
    """

    delays: tuple[float, ...] = ()
    name: str = ""
    reflect_kind: Literal["short", "open"] = "short"
    reflect_offset: float = 0.0
    thru_length: float = 0.0
    ereff: float | None = None
    waveguide: str | None = None
    line_impedance: float | None = None
    line_capacitance: float | None = None
    stimulus: Stimulus | None = None
    one_path: bool = False
    method: str = DEFAULT_METHOD
    settings: dict[str, float] = {}
    reflect_flush: bool = False
    data_is: Literal["raw", "switch-free"] | None = None
    definitions: dict[str, Definition] = {}
    uncertainty: dict[str, float] = {}
    first_tier: "Kit | None" = None
    simulated: bool = False

    def __hash__(self) -> int:
        """Of some fields only, since a dict has no hash."""
        return hash((self.method, self.name, self.delays, self.stimulus))

    def lengths(self) -> dict[str, float]:
        """The lengths of the thru and the delays.

        Returns:
            Metres by name. A lone delay is "delay"; several are "delay1", "delay2" and so on.
        """
        if len(self.delays) == 1:
            return {"thru": self.thru_length, "delay": self.delays[0]}
        numbered = {f"delay{number}": length for number, length in enumerate(self.delays, 1)}
        return {"thru": self.thru_length, **numbered}

    def standards(self) -> list[str]:
        """The standards of a TRL kit. `trdlab.rf.methods.standards_of` lists those of any method.

        Returns:
            Their names, in the order in which they are measured.

        Raises:
            ValueError: The kit is for another method.
        """
        if self.method != DEFAULT_METHOD:
            raise ValueError(f"This is a {self.method} kit: list its standards with trdlab.rf.methods.standards_of.")
        thru, *delays = self.lengths()
        return [thru, "reflect", *delays]
