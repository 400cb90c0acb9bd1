"""Whether each rail suits the channel that it is on. Nothing here sends a command."""

from collections.abc import Sequence

from trdlab_agents.instrument.supplies.rail import SuppliedRail

# A supply reads the same whichever way round its leads are, so trdlab cannot see a reversed gate.
_CHECK_POLARITY = "Check the polarity at the empty fixture with a meter, before a part goes in."


def wiring_fault(rail: SuppliedRail, rails: Sequence[SuppliedRail]) -> str:
    """Why `rail`, one of `rails`, cannot be used at all; or nothing, if it can."""
    outputs = rail.driver.outputs()
    if not outputs:
        return ""
    if rail.channel not in outputs:
        return f"The {rail.name} is on channel {rail.channel}, and its supply has {len(outputs)}: correct the lab file."
    if rail.settings.invert and rail.output.highest == 0:
        return (
            f"The {rail.name}'s channel {rail.channel} is negative already: remove invert, and wire it the usual way "
            f"round. {_CHECK_POLARITY}"
        )
    if rail.settings.invert and rail.output.common_return:
        for other in rails:
            if other is not rail and other.supply is rail.supply and other.output.common_return:
                return (
                    f"The {rail.name}'s channel {rail.channel} shares its return with the {other.name}'s, so reversed "
                    "leads would short it: move it to a floating channel."
                )
    lowest, highest = reach(rail)
    overlaps = rail.settings.min < highest and rail.settings.max > lowest
    if not overlaps and range_warning(rail):
        fix = "Use another channel."
        if rail.settings.min < 0 and lowest == 0:
            fix = (
                "Use a negative output, or reverse the leads of a floating one and set invert = true. "
                f"{_CHECK_POLARITY}"
            )
        return f"{range_warning(rail)} {fix}"
    return ""


def reach(rail: SuppliedRail) -> tuple[float, float]:
    """The lowest and highest voltage that its channel can put on the part."""
    ends = (rail.turned(rail.output.lowest), rail.turned(rail.output.highest))
    return min(ends), max(ends)


def range_warning(rail: SuppliedRail) -> str:
    """What is amiss if the rail's range goes beyond its channel's; or else nothing."""
    lowest, highest = reach(rail)
    if lowest <= rail.settings.min and rail.settings.max <= highest:
        return ""
    return (
        f"The {rail.name}'s range is {rail.settings.min:g} to {rail.settings.max:g} V, and its channel {rail.channel} "
        f"gives {lowest:g} to {highest:g} V."
    )


def limit_warning(rail: SuppliedRail) -> str:
    """What is amiss if the rail's limit is finer than its supply is known to be; or else nothing."""
    error = rail.output.amps_error
    if rail.channel not in rail.driver.outputs() or rail.settings.limit > error:
        return ""
    return (
        f"The {rail.name}'s limit of {rail.settings.limit * 1e3:g} mA is within its supply's error of {error * 1e3:g} "
        "mA: the real limit may be far higher, or nothing. A series resistor or an SMU protects the part better."
    )
