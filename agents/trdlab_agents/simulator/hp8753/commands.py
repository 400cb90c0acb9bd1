"""The 8753 family's mnemonics. Anything that is not in these tables is a syntax error."""

from collections.abc import Callable
from functools import partial

from trdlab_agents.simulator.hp.language import FORM5_BIG_LENGTH, Plain, Valued, ignore, number
from trdlab_agents.simulator.hp.messages import Caution
from trdlab_agents.simulator.hp8753.model import LATE_SWITCHES, SWEEP_TYPES, SWITCHES, HP8753Model
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

ENTRIES = (
    "STAR",
    "STOP",
    "CENT",
    "SPAN",
    "POIN",
    "AVERFACT",
    "IFBW",
    "NUMG",
    "POWE",
    "SWET",
    "ESE",
    "ESNB",
    "SRE",
    "CWFREQ",
)
OTHER_CALIBRATIONS = ("CALIRESP", "CALIRAI", "CALIS111", "CALIS221", "CALIONE2", "CALITRL2")

COSMETIC = (
    *("DISPDATA", "DISPMEMO", "DISPDATM", "AUTO", "LOGM", "PHAS", "SMIC", "LINM", "POLA", "SWR", "DELA", "REAL"),
    *("IMAG", "MARKOFF", "CONVOFF", "EXTTOFF", "TALKLIST", "NOOP", "WAIT"),
)

# The starts of the commands that OPC and OPC? can watch. They wait through any other.
WATCHED = ("SING", "NUMG", "NOOP", "WAIT", "PRES", "RST", "SAV", "RECA", "CLEA", "CHAN", "DATI", "EXTT", "AUXC")

LATE_MNEMONICS = ("PWRR", "POWR", "PORTP", *LATE_SWITCHES)  # how those begin that early firmware may lack

SHORT_REGISTERS = range(1, 6)  # as in SAVE1
REGISTERS = range(1, 32)  # as in SAVEREG01
SWITCH_WORDS = {"ON": True, "1": True, "OFF": False, "0": False}


def tables(vna: HP8753Model) -> tuple[Plain, Valued]:
    """The mnemonics that stand alone, and those that a number may follow."""

    def watched(name: str, action: Callable[..., object]) -> Callable[..., object]:
        """The action, made to report its end to OPC and OPC? if they can watch it."""

        def run(*value: float | None) -> None:
            try:
                action(*value)
            except Caution as caution:  # a command that is declined is over too
                vna.warn(caution.message)
            vna.completed()

        can_be_watched = name.startswith(WATCHED) or "opc-any-command" in vna.quirks
        return run if can_be_watched else action

    actions = _actions(vna) | _save_registers(vna) | _queries(vna) | _switches(vna) | _power_ranges(vna)
    if "early-firmware" in vna.quirks:
        actions = {name: action for name, action in actions.items() if not name.startswith(LATE_MNEMONICS)}
    plain = {name: watched(name, action) for name, action in actions.items()}
    plain |= {name: partial(vna.watch_next, name) for name in ("OPC", "OPC?")}
    valued = {name: watched(name, partial(vna.enter, name)) for name in ENTRIES}
    return plain, valued


def _actions(vna: HP8753Model) -> Plain:
    """A preset replaces `vna.receiver` and `vna.status`, so every entry looks them up when it runs."""

    def select(name: str) -> None:
        vna.receiver.select(name)

    table: Plain = {
        "PRES": vna.preset,
        "RST": vna.preset,
        "ENTO": vna.entry_off,
        "SING": partial(vna.trigger, 1),
        "HOLD": vna.hold,
        "SWEA": partial(vna.enter, "SWET", 0),
        "CHAN1": lambda: vna.receiver.select_channel(0),
        "CHAN2": lambda: vna.receiver.select_channel(1),
        "AVERREST": lambda: vna.receiver.average.restart(),
        "CALIFUL2": vna.begin_calibration,
        "SAVC": vna.save_calibration,
        "OUTPLIML": partial(_output_limit_test, vna),
        **vna.array_commands(),
        **vna.frequency_list.commands(),
    }
    if "form5-big-length" in vna.quirks:
        table["FORM5"] = partial(vna.set_form, FORM5_BIG_LENGTH)
    table |= dict.fromkeys(("CONT", "FRER"), vna.sweep_continuously)
    table |= {name: lambda: vna.status.clear() for name in ("CLES", "CLS", "*CLS")}
    table |= dict.fromkeys(COSMETIC, ignore)
    table |= {name: partial(select, name) for name in S_PARAMETERS}
    table |= {name: partial(vna.set_sweep_type, name) for name in SWEEP_TYPES}
    return table


def _output_limit_test(vna: HP8753Model) -> None:
    """A line for each point: its frequency, the result (-1 for no test), and the two limits."""
    lines = [",".join(map(number, (f, -1, 0, 0))) + "\n" for f in vna.receiver.stimulus.f]
    vna.reply("".join(lines).encode())


def _power_ranges(vna: HP8753Model) -> Plain:
    """The ports always share one level here, so coupling them changes nothing."""
    table: Plain = {"PWRRPMAN": vna.hold_power_range, "PWRRPAUTO": vna.free_power_range, "PORTPCPLD": ignore}
    table |= {f"POWR{index:02d}": partial(vna.choose_power_range, index) for index in range(vna.ranges.count)}
    return table


def _save_registers(vna: HP8753Model) -> Plain:
    actions = {"SAVE": vna.save_register, "RECA": vna.recall_register, "CLEA": vna.clear_register}
    table: Plain = {}
    for name, action in actions.items():
        table |= {f"{name}{register}": partial(action, register) for register in SHORT_REGISTERS}
        table |= {f"{name}REG{register:02d}": partial(action, register) for register in REGISTERS}
    return table


def _queries(vna: HP8753Model) -> Plain:
    def value(name: str | None) -> str:
        return number(vna.values().get(name or "", 0.0))

    def is_sweep_type(name: str) -> bool:
        return vna.sweep_type == name

    def is_selected(parameter: str) -> bool:
        return vna.receiver.channel.parameter == parameter

    def is_on(switch: str) -> bool:
        return vna.switches[switch]

    answers: Plain = {
        "OUTPERRO": lambda: vna.status.next_error(),
        "OUTPACTI": lambda: value(vna.active),
        "ESR?": lambda: vna.status.read_events(),
        "ESB?": lambda: vna.status.read_events_b(),
        "CALIFUL2?": lambda: bool(vna.cal_sets.slots),
        "CALN?": lambda: not vna.cal_sets.slots,
        "CONT?": lambda: not vna.receiver.hold,
        "CORR?": lambda: bool(vna.receiver.cal),
        "AVERO?": lambda: vna.receiver.averaging_on,
        "CHAN1?": lambda: vna.receiver.channel is vna.receiver.channels[0],
        "CHAN2?": lambda: vna.receiver.channel is vna.receiver.channels[1],
    }
    answers |= {name: lambda: vna.identity for name in ("OUTPIDEN", "IDN?", "*IDN?")}
    answers |= {name: lambda: vna.status.summary(reply_waiting=True) for name in ("OUTPSTAT", "STB?")}
    answers |= {name: lambda: vna.receiver.hold for name in ("HOLD?", "TRIG?")}
    answers |= {f"{name}?": partial(value, name) for name in ENTRIES}
    answers |= {f"{name}?": lambda: 0 for name in (*OTHER_CALIBRATIONS, "NOOP")}
    answers |= {f"{name}?": partial(is_sweep_type, name) for name in SWEEP_TYPES}
    answers |= {f"{name}?": partial(is_selected, name) for name in S_PARAMETERS}
    answers |= {f"{name}?": partial(is_on, name) for name in SWITCHES}
    answers["SMOOO?"] = answers["SMOO?"]

    def say(answer: Callable[[], object]) -> None:
        result = answer()
        vna.say(str(int(result) if isinstance(result, bool) else result))

    return {name: partial(say, answer) for name, answer in answers.items()}


def _switches(vna: HP8753Model) -> Plain:
    """The mnemonics that ON or OFF follows."""

    def average(on: bool) -> None:
        vna.receiver.averaging_on = on

    def remember(name: str, on: bool) -> None:
        vna.switches[name] = on

    setters: dict[str, Callable[[bool], None]] = {name: partial(remember, name) for name in SWITCHES}
    setters |= {"CORR": vna.set_correction, "AVERO": average, "SMOOO": setters["SMOO"]}
    table: Plain = {"AVERON": partial(average, True), "AVEROFF": partial(average, False)}
    for word, on in SWITCH_WORDS.items():
        for name, setter in setters.items():
            table[f"{name}{word}"] = partial(setter, on)
            table[f"{name} {word}"] = partial(setter, on)
    return table
