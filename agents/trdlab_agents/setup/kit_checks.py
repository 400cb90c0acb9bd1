"""What can be said of a kit before any of it has been measured."""

from trdlab import design
from trdlab.errors import InputError
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit


def of_kit(kit: Kit) -> list[Finding]:
    """Warnings that the lines leave part of the band unusable, where the kit says enough to know."""
    sweep = kit.stimulus
    if not (kit.delays and sweep and sweep.has_frequencies and (kit.ereff or kit.waveguide)):
        return []
    if "load" in kit.definitions:  # it covers the band below the lines
        return []
    try:
        judged = design.kit(
            band=(sweep.start, sweep.stop),
            waveguide=kit.waveguide,
            ereff=None if kit.waveguide else kit.ereff,
            delays=[abs(length - kit.thru_length) for length in kit.delays],
        )
    except InputError as error:  # a design is held to more than a measurement is
        return [Finding("doubtful-file", "warning", str(error))]
    return judged.findings
