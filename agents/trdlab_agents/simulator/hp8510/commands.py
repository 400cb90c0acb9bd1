"""The 8510's mnemonics. Anything that is not in these tables is a syntax error."""

from collections.abc import Callable
from functools import partial

from trdlab_agents.simulator.hp.language import Plain, Valued, number
from trdlab_agents.simulator.hp.receiver import FACTORY
from trdlab_agents.simulator.hp8510.model import HP8510Model

# These change only how the screen looks, or select what is selected already.
COSMETIC = (
    *("DISPDATA", "DISPMEMO", "DISPDATM", "MENUPRIO", "MENUON", "MENUOFF", "AUTO", "SPLI", "OVER"),
    *("LOGM", "PHAS", "SMIC", "LINM", "FREQ", "CAL1", "CAL2", "WAIT", "REST"),
)


def plain(vna: HP8510Model) -> Plain:
    """A preset replaces `vna.receiver`, so every entry looks it up when it runs."""

    def put(name: str, value: object) -> Callable[[], None]:
        return lambda: setattr(vna.receiver, name, value)

    def edit(**changes: object) -> Callable[[], None]:
        return lambda: vna.receiver.redefine(**changes)

    def select(name: str) -> Callable[[], None]:
        return lambda: vna.receiver.select(name)

    table: dict[str, Callable[[], object]] = {
        "OUTPIDEN": lambda: vna.say(vna.identity),
        "OUTPERRO": lambda: vna.say(vna.status.error(quoted="unquoted-errors" not in vna.quirks)),
        "OUTPSTAT": lambda: vna.say(vna.status.report()),
        "OUTPACTI": lambda: vna.say(number(vna.active_value())),
        "CLES": lambda: vna.status.clear(),
        "ENTO": lambda: setattr(vna, "active", None),
        "PRES": vna.preset,
        "SWEM?": lambda: vna.say(f'"{vna.receiver.stimulus.mode.upper()}"'),
        "DOMA?": lambda: vna.say('"FREQUENCY"'),
        "GROU?": lambda: vna.say('"HOLD"' if vna.receiver.hold else '"CONTINUAL"'),
        "CALI?": lambda: vna.say('"2-PORT"' if vna.receiver.cal else '"UNDEFINED"'),
        "CALS?": lambda: vna.say(str(vna.slot if vna.receiver.cal or "cal-set-remembered" in vna.quirks else 0)),
        "RAMP": lambda: vna.receiver.set_mode("ramp"),
        "STEP": lambda: vna.receiver.set_mode("step"),
        "AVEROFF": put("averaging_on", False),
        "SING": partial(vna.trigger, 1),
        "HOLD": vna.hold,
        "CONT": put("hold", False),
        "CHAN1": lambda: setattr(vna.receiver, "channel", vna.receiver.channels[0]),
        "CHAN2": lambda: setattr(vna.receiver, "channel", vna.receiver.channels[1]),
        "SINC": (lambda: None) if "sinc-keeps-four" in vna.quirks else put("four_shown", False),
        "DENONOR": edit(denominator=None),
        "LOCKNONE": edit(lock=None),
        "CONVS": edit(conversion="S"),
        "CONV1S": edit(conversion="1S"),
        "REDD": lambda: vna.receiver.store_definition(),
        "CORROFF": put("cal", None),
        "CALIFUL2": vna.begin_calibration,
    }
    table |= vna.array_commands()
    table |= {name: lambda: None for name in COSMETIC}
    table |= {name: select(name) for name in FACTORY}
    table |= {name: partial(vna.ask_for_slot, name) for name in ("CORRON", "SAVC", "DELC")}
    table |= {f"CALS{n}": partial(vna.choose_slot, n) for n in range(1, 9)}
    table |= {f"DRIVPORT{n}": edit(drive=n) for n in (1, 2)}
    table |= {f"LOCK{wave.upper()}": edit(lock=wave) for wave in ("a1", "a2")}
    table |= {f"NUME{wave.upper()}": edit(numerator=wave) for wave in ("a1", "a2", "b1", "b2")}
    table |= {f"DENO{wave.upper()}": edit(denominator=wave) for wave in ("a1", "a2", "b1")}
    if vna.revision == "C":
        table |= {"FACTPRES": vna.preset, "FOUPSPLI": put("four_shown", True), "FOUPOVER": put("four_shown", True)}
    return table


def valued(vna: HP8510Model) -> Valued:
    return {
        name: partial(vna.enter, name) for name in ("STAR", "STOP", "POIN", "AVERON", "NUMG", "POWE", "SWET", "SRQM")
    }
