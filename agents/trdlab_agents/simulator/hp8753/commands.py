"""The 8753 family's mnemonics. Anything that is not in these tables is a syntax error."""

from collections.abc import Callable
from functools import partial

from trdlab_agents.simulator.hp.language import FORM5_BIG_LENGTH, Caution, Plain, Valued, number
from trdlab_agents.simulator.hp8753.model import SWEEP_TYPES, SWITCHES, HP8753Model
from trdlab_agents.simulator.vna.ratios import S_PARAMETERS

Table = dict[str, Callable[[], object]]

ENTRIES = ("STAR", "STOP", "CENT", "SPAN", "POIN", "AVERFACT", "IFBW", "NUMG", "POWE", "SWET", "ESE", "ESNB", "SRE")
OTHER_CALIBRATIONS = ("CALIRESP", "CALIRAI", "CALIS111", "CALIS221", "CALIONE2", "CALITRL2")

COSMETIC = (
    *("DISPDATA", "DISPMEMO", "DISPDATM", "AUTO", "LOGM", "PHAS", "SMIC", "LINM", "POLA", "SWR", "DELA", "REAL"),
    *("IMAG", "MARKOFF", "CONVOFF", "EXTTOFF", "TALKLIST", "NOOP", "WAIT"),
)

# The starts of the commands that OPC and OPC? can watch. They wait through any other.
WATCHED = ("SING", "NUMG", "NOOP", "WAIT", "PRES", "RST", "SAV", "RECA", "CLEA", "CHAN", "DATI", "EXTT", "AUXC")


def tables(vna: HP8753Model) -> tuple[Plain, Valued]:
    def watched(name: str, action: Callable[..., object]) -> Callable[..., object]:
        def run(*value: float | None) -> None:
            try:
                action(*value)
            except Caution as caution:  # a command that is declined is over too
                vna.warn(str(caution))
            vna.completed()

        return run if name.startswith(WATCHED) or "opc-any-command" in vna.quirks else action

    plain = {name: watched(name, action) for name, action in (_actions(vna) | _queries(vna) | _switches(vna)).items()}
    plain |= {name: partial(setattr, vna, "watch", name) for name in ("OPC", "OPC?")}
    return plain, {name: watched(name, partial(vna.enter, name)) for name in ENTRIES}


def _actions(vna: HP8753Model) -> Table:
    """A preset replaces `vna.receiver` and `vna.status`, so every entry looks them up when it runs."""

    def select(name: str) -> None:
        vna.receiver.select(name)

    def channel(index: int) -> None:
        vna.receiver.channel = vna.receiver.channels[index]
        vna.receiver.average.restart()

    table: Table = {
        "PRES": vna.preset,
        "RST": vna.preset,
        "ENTO": partial(setattr, vna, "active", None),
        "SING": partial(vna.trigger, 1),
        "HOLD": vna.hold,
        "SWEA": partial(vna.enter, "SWET", 0),
        "AVERREST": lambda: vna.receiver.average.restart(),
        "CALIFUL2": vna.begin_calibration,
        "SAVC": vna.save_calibration,
        **vna.array_commands(),
    }
    if "form5-big-length" in vna.quirks:
        table["FORM5"] = partial(setattr, vna, "form", FORM5_BIG_LENGTH)
    table |= {name: lambda: setattr(vna.receiver, "hold", False) for name in ("CONT", "FRER")}
    table |= {name: lambda: vna.status.clear() for name in ("CLES", "CLS", "*CLS")}
    table |= {name: lambda: None for name in COSMETIC}
    table |= {name: partial(select, name) for name in S_PARAMETERS}
    table |= {name: partial(vna.set_sweep_type, name) for name in SWEEP_TYPES}
    table |= {f"CHAN{n}": partial(channel, n - 1) for n in (1, 2)}
    for name, action in {"SAVE": vna.save_register, "RECA": vna.recall_register, "CLEA": vna.clear_register}.items():
        table |= {f"{name}{n}": partial(action, n) for n in range(1, 6)}
        table |= {f"{name}REG{n:02d}": partial(action, n) for n in range(1, 32)}
    return table


def _queries(vna: HP8753Model) -> Table:
    def value(name: str | None) -> str:
        return number(vna.values().get(name or "", 0.0))

    answers: Table = {
        "OUTPERRO": lambda: vna.status.next_error(),
        "OUTPACTI": lambda: value(vna.active),
        "ESR?": lambda: vna.status.read_events(),
        "ESB?": lambda: vna.status.read_events_b(),
        "CALIFUL2?": lambda: bool(vna.cal_sets.slots),
        "CALN?": lambda: not vna.cal_sets.slots,
        "CONT?": lambda: not vna.receiver.hold,
    }
    answers |= {name: lambda: vna.identity for name in ("OUTPIDEN", "IDN?", "*IDN?")}
    answers |= {name: lambda: vna.status.summary(reply_waiting=True) for name in ("OUTPSTAT", "STB?")}
    answers |= {name: lambda: vna.receiver.hold for name in ("HOLD?", "TRIG?")}
    answers |= {f"{name}?": partial(value, name) for name in ENTRIES}
    answers |= {f"{name}?": lambda: 0 for name in (*OTHER_CALIBRATIONS, "LISFREQ", "NOOP")}
    answers |= {f"{name}?": partial(lambda x: vna.sweep_type == x, name) for name in SWEEP_TYPES}
    answers |= {f"{name}?": partial(lambda x: vna.receiver.channel.parameter == x, name) for name in S_PARAMETERS}
    answers |= {f"CHAN{n}?": partial(lambda x: vna.receiver.channel is vna.receiver.channels[x], n - 1) for n in (1, 2)}
    answers |= {"CORR?": lambda: bool(vna.receiver.cal), "AVERO?": lambda: vna.receiver.averaging_on}
    answers |= {f"{name}?": partial(lambda x: vna.switches[x], name) for name in SWITCHES}
    answers["SMOOO?"] = answers["SMOO?"]

    def say(answer: Callable[[], object]) -> None:
        result = answer()
        vna.say(str(int(result) if isinstance(result, bool) else result))

    return {name: partial(say, answer) for name, answer in answers.items()}


def _switches(vna: HP8753Model) -> Table:
    def average(on: bool) -> None:
        vna.receiver.averaging_on = on

    def remember(name: str, on: bool) -> None:
        vna.switches[name] = on

    setters: dict[str, Callable[[bool], None]] = {name: partial(remember, name) for name in SWITCHES}
    setters |= {"CORR": vna.set_correction, "AVERO": average, "SMOOO": setters["SMOO"]}
    table: Table = {"AVERON": partial(average, True), "AVEROFF": partial(average, False)}
    for word, on in {"ON": True, "1": True, "OFF": False, "0": False}.items():
        table |= {f"{name}{gap}{word}": partial(setter, on) for name, setter in setters.items() for gap in ("", " ")}
    return table
