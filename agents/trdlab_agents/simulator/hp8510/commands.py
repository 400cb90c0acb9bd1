"""The 8510's mnemonics. Anything that is not in these tables is a syntax error."""

from functools import partial

from trdlab_agents.simulator.hp.language import Action, Plain, Valued, encode_reals, ignore, number
from trdlab_agents.simulator.hp.receiver import FACTORY_PARAMETERS
from trdlab_agents.simulator.hp8510.model import ATTENUATORS, HP8510Model, SlotMenu

# These change only how the screen looks, or select what is selected already.
COSMETIC = (
    *("DISPDATA", "DISPMEMO", "DISPDATM", "MENUPRIO", "MENUON", "MENUOFF", "AUTO", "SPLI", "OVER"),
    *("LOGM", "PHAS", "SMIC", "LINM", "FREQ", "CAL1", "CAL2", "WAIT", "REST"),
)


ENTRIES = ("STAR", "STOP", "POIN", "AVERON", "NUMG", "POWE", "SWET", "SRQM", "CWFREQ", *ATTENUATORS)
# The mnemonics that each of these quirks takes away.
LACKING = {
    "no-sweep-mode-query": ("SWEM?",),
    "no-averaging-query": ("AVER?",),
    "no-power": ("POWE",),
    "no-attenuators": ATTENUATORS,
    "no-frequency-output": ("OUTPFREL",),
}
SLOTS = range(1, 9)


def plain(vna: HP8510Model) -> Plain:
    """The mnemonics that stand alone. A preset replaces `vna.receiver`, so every entry looks it up when it runs."""
    table = {
        **dict.fromkeys(COSMETIC, ignore),
        **vna.array_commands(),
        **_queries(vna),
        **_sweep_and_display(vna),
        **_parameters(vna),
        **_calibration(vna),
        **vna.frequency_list.commands(),
    }
    return {name: action for name, action in table.items() if _knows(vna, name)}


def _knows(vna: HP8510Model, mnemonic: str) -> bool:
    return not any(mnemonic in LACKING.get(quirk, ()) for quirk in vna.quirks)


def valued(vna: HP8510Model) -> Valued:
    """The mnemonics that a number may follow."""
    return {name: partial(vna.enter, name) for name in ENTRIES if _knows(vna, name)}


def _setter(vna: HP8510Model, name: str, value: object) -> Action:
    """The action that sets one attribute of the receiver."""
    return lambda: setattr(vna.receiver, name, value)


def _queries(vna: HP8510Model) -> Plain:
    def active_slot() -> None:
        named = vna.receiver.cal or "cal-set-remembered" in vna.quirks
        vna.say(str(vna.slot if named else 0))

    def sweep_mode() -> None:
        stimulus = vna.receiver.stimulus
        vna.say('"FREQUENCY LIST"' if stimulus.segments else f'"{stimulus.mode.upper()}"')

    return {
        "OUTPIDEN": lambda: vna.say(vna.identity),
        "OUTPERRO": lambda: vna.say(vna.status.error(quoted="unquoted-errors" not in vna.quirks)),
        "OUTPSTAT": lambda: vna.say(vna.status.report()),
        "OUTPACTI": lambda: vna.say(number(vna.active_value())),
        "OUTPFREL": lambda: vna.reply(encode_reals(vna.receiver.stimulus.f, vna.form)),
        "SWEM?": sweep_mode,
        "AVER?": lambda: vna.say(str(int(vna.receiver.averaging_on))),
        "DOMA?": lambda: vna.say('"FREQUENCY"'),
        "GROU?": lambda: vna.say('"HOLD"' if vna.receiver.hold else '"CONTINUAL"'),
        "CALI?": lambda: vna.say('"2-PORT"' if vna.receiver.cal else '"UNDEFINED"'),
        "CALS?": active_slot,
    }


def _sweep_and_display(vna: HP8510Model) -> Plain:
    table: Plain = {
        "CLES": lambda: vna.status.clear(),
        "ENTO": vna.entry_off,
        "PRES": vna.preset,
        "RAMP": lambda: vna.receiver.set_mode("ramp"),
        "STEP": lambda: vna.receiver.set_mode("step"),
        "LISFREQ": vna.sweep_list,
        "AVEROFF": _setter(vna, "averaging_on", False),
        "SING": partial(vna.trigger, 1),
        "HOLD": vna.hold,
        "CONT": vna.sweep_continuously,
        "CHAN1": lambda: vna.receiver.select_channel(0),
        "CHAN2": lambda: vna.receiver.select_channel(1),
        "SINC": _setter(vna, "four_shown", False),
    }
    if "sinc-keeps-four" in vna.quirks:
        table["SINC"] = ignore
    if vna.revision == "C":
        table["FACTPRES"] = vna.preset
        table["FOUPSPLI"] = _setter(vna, "four_shown", True)
        table["FOUPOVER"] = _setter(vna, "four_shown", True)
    return table


def _parameters(vna: HP8510Model) -> Plain:
    def redefine(**changes: object) -> Action:
        return lambda: vna.receiver.redefine(**changes)

    def select(name: str) -> Action:
        return lambda: vna.receiver.select(name)

    table: Plain = {
        "DENONOR": redefine(denominator=None),
        "LOCKNONE": redefine(lock=None),
        "CONVS": redefine(conversion="S"),
        "CONV1S": redefine(conversion="1S"),
        "REDD": lambda: vna.receiver.store_definition(),
    }
    table |= {name: select(name) for name in FACTORY_PARAMETERS}
    table |= {f"DRIVPORT{port}": redefine(drive=port) for port in (1, 2)}
    table |= {f"LOCK{wave.upper()}": redefine(lock=wave) for wave in ("a1", "a2")}
    table |= {f"NUME{wave.upper()}": redefine(numerator=wave) for wave in ("a1", "a2", "b1", "b2")}
    table |= {f"DENO{wave.upper()}": redefine(denominator=wave) for wave in ("a1", "a2", "b1")}
    return table


def _calibration(vna: HP8510Model) -> Plain:
    table: Plain = {"CORROFF": _setter(vna, "cal", None), "CALIFUL2": vna.begin_calibration}
    table |= {menu.value: partial(vna.ask_for_slot, menu) for menu in SlotMenu}
    table |= {f"CALS{slot}": partial(vna.choose_slot, slot) for slot in SLOTS}
    return table
