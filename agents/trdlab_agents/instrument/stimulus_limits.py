"""What a station refuses to ask of its analyzer, and what it refuses to accept back."""

from trdlab.errors import InputError
from trdlab.rf import methods
from trdlab.stimulus import LEVEL_ROUNDING, describe, differences
from trdlab_agents.config import Station
from trdlab_agents.instrument.drivers.base import Driver
from trdlab_schemas.kit import Kit, Stimulus

# What a message calls each setting of `Driver.can_set`, and its key in a kit's [stimulus].
_SETTINGS = {
    "power": ("source power", "power"),
    "if_bandwidth": ("IF bandwidth", "if_bandwidth"),
    "attenuation": ("port attenuation", "attenuation"),
    "spacing": ("logarithmic spacing", "spacing"),
    "segments": ("segmented sweep", "segment"),
}
_PLAIN = Stimulus(0, 0)
_SOURCE_SETTINGS = ("power", "attenuation")  # without these, the part gets whatever the analyzer was left at


def check_kit(kit: Kit, station: Station, is_simulated: bool) -> None:
    """Raise `InputError` if `station`, whose analyzer is simulated or real, cannot calibrate with `kit`."""
    methods.check_takes_raw_data(kit)
    if station.one_path and "one_path" not in methods.method_of(kit).kit_fields:
        raise InputError(
            f"{station.name} has a one-path test set, which the method {kit.method} cannot calibrate: "
            "use a kit of another method, or another station."
        )
    if methods.is_simulated(kit) and not is_simulated:
        raise InputError(
            f"The kit's standards were invented for the simulator, and the analyzer of {station.name} is no "
            "[[simulator]] of its lab file: describe your own standards, in a kit from `trdlab init --analyzer NAME`."
        )


def check_supported(driver: Driver, stimulus: Stimulus) -> None:
    """Raise `InputError` if `stimulus` has a setting that the driver would ignore."""
    for name, (what, key) in _SETTINGS.items():
        is_asked = getattr(stimulus, name) != getattr(_PLAIN, name)
        if is_asked and name not in driver.can_set:
            first = (
                "make sure by hand that the part gets no more power than was meant, then "
                if name in _SOURCE_SETTINGS
                else ""
            )
            raise InputError(
                f"The {driver.settings.driver} driver can set no {what} on {driver.identity.strip()}: "
                f"{first}remove {key} from [stimulus], and calibrate again."
            )


def exceeds_max_power(driver: Driver, power: float | None) -> bool:
    limit = driver.settings.max_power
    return limit is not None and power is not None and not power <= limit + LEVEL_ROUNDING


def check_power(driver: Driver, power: float | None) -> None:
    """Raise `InputError` unless `power`, in dBm, is known to be within the station's `max_power`, if it has one."""
    settings = driver.settings
    if settings.max_power is None:
        return
    if power is None:
        raise InputError(
            f"{settings.name} has a max_power, and the {settings.driver} driver cannot read its analyzer's power, so "
            "the limit cannot be held: use a driver that can. Without max_power nothing protects the part, so remove "
            "it only once a fixed attenuator or the analyzer's own limit does."
        )
    if exceeds_max_power(driver, power):
        raise InputError(
            f"A source power of {power:g} dBm is above {settings.max_power:g} dBm, the max_power of {settings.name}: "
            "give a lower power under [stimulus] in the kit, and calibrate again."
        )


def check_taken(driver: Driver, asked: Stimulus, found: Stimulus) -> list[str]:
    """Raise `InputError` if the analyzer clamped or rounded a setting. Returns notes on those that can be let pass."""
    altered = set(differences(asked, found))
    notes = []
    if not driver.needs_operator:  # files have neither
        altered -= {"mode", "averaging"}
    if "mode" in altered and not driver.can_ramp:
        altered.remove("mode")
        notes.append("This analyzer has no ramp, so it steps from one frequency to the next.")
    if "averaging" in altered and not driver.can_set:  # such a driver may set the averaging, and not read it back
        altered.remove("averaging")
        notes.append(f"The driver was asked for {asked.averaging} averages, and reports {found.averaging}.")
    if altered:
        raise InputError(
            f"The analyzer was asked for {describe(asked)}, and took {describe(found)}: "
            f"choose a stimulus that it can sweep (it altered the {' and the '.join(sorted(altered))})."
        )
    return notes
