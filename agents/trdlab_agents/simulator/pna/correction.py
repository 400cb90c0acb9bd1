"""The PNA's commands for correction and cal sets."""

from dataclasses import replace

from trdlab_agents.simulator.pna.calsets import REFLECTION, TRANSMISSION, CalSet, Term, term
from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.pna.sense import SPACINGS
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call, ScpiError, quoted


def commands(vna: PNAModel) -> Table:
    def attached(call: Call) -> CalSet:
        if (cal := vna.channel(call).cal) is None:
            raise ScpiError(-221, "no cal set is selected")
        return cal

    def attach(call: Call, cal: CalSet | None) -> None:
        vna.channel(call).cal, vna.channel(call).terms = cal, None

    def create(call: Call) -> None:
        name = call.string() if call.arguments else None
        attach(call, vna.cal_sets.create(name, vna.channel(call).stimulus, "create-overwrites" in vna.quirks))

    def named_term(call: Call) -> Term:
        return term(call.choice(*REFLECTION, *TRANSMISSION), call.integer(1, 2), call.integer(1, 2))

    def write(call: Call) -> None:
        cal, key = attached(call), named_term(call)
        cal.written[key] = vna.format.take(call, cal.stimulus.points)

    def read(call: Call) -> bytes:
        if (values := attached(call).written.get(named_term(call))) is None:
            raise ScpiError(-224, "the cal set has no such error term")
        return vna.outgoing(values, vna.format.pairs)

    def save(call: Call) -> None:
        attached(call).saved = dict(attached(call).written)

    def activate(call: Call) -> None:
        channel, cal = vna.channel(call), vna.cal_sets.find(call.string())
        stimulus = replace(cal.stimulus, mode=channel.stimulus.mode) if call.boolean() else channel.stimulus
        terms = cal.terms(stimulus, channel.interpolate)
        attach(call, cal)
        if stimulus.spacing != channel.stimulus.spacing:
            channel.sweep_type = next(name for name, x in SPACINGS.items() if x == stimulus.spacing)
        channel.retune(stimulus)
        if "activate-leaves-correction-off" not in vna.quirks:
            channel.terms = terms

    def listed(call: Call, sets: list[CalSet], empty: str = "") -> str:
        by_name = bool(call.arguments) and call.choice("GUID", "NAME") == "NAME"
        return quoted((x.name if by_name else x.guid for x in sets), empty)

    def active(call: Call) -> str:
        return listed(call, [attached(call)] if vna.channel(call).cal else [], "No Calset Selected")

    def delete(call: Call) -> None:
        cal = vna.cal_sets.find(call.string())
        if any(channel.cal is cal for channel in vna.channels.values()):
            raise ScpiError(-221, "the cal set is in use")
        del vna.cal_sets.all[cal.name]

    def exists(call: Call) -> bool:
        wanted = call.string()
        return any(wanted in (x.name, x.guid) for x in vna.cal_sets.all.values())

    def port(call: Call) -> int:
        if call.suffixes[1] not in (1, 2):
            raise ScpiError(-114)
        return call.suffixes[1]

    def extend(call: Call) -> None:
        vna.channel(call).extensions[port(call)] = call.number(-10.0, 10.0, "S")

    table: Table = {
        "SENSe#:CORRection[:STATe] 1": lambda call: vna.channel(call).set_correction(call.boolean()),
        "SENSe#:CORRection[:STATe]?": lambda call: vna.channel(call).terms is not None,
        "SENSe#:CORRection:CSET:CREate 1": create,
        "SENSe#:CORRection:CSET:DATA *": write,
        "SENSe#:CORRection:CSET:DATA? 3": read,
        "SENSe#:CORRection:CSET:SAVE": save,
        "SENSe#:CORRection:CSET:ACTivate 2": activate,
        "SENSe#:CORRection:CSET:ACTivate? 1": active,
        "SENSe#:CORRection:CSET:DEACtivate": lambda call: attach(call, None),
        "SENSe#:CORRection:CSET:NAME?": lambda call: quoted([attached(call).name]),
        "SENSe#:CORRection:EXTension:PORT#[:TIME] 1": extend,
        "SENSe#:CORRection:EXTension:PORT#[:TIME]?": lambda call: vna.channel(call).extensions[port(call)],
        "CSET:EXISts? 1": exists,
        **setting("SENSe#:CORRection:EXTension[:STATe]", vna.channel, "extending", Call.boolean),
        **setting("SENSe#:CORRection:INTerpolate[:STATe]", vna.channel, "interpolate", Call.boolean),
    }
    for root in ("SENSe#:CORRection:CSET", "CSET"):
        table[f"{root}:DELete 1"] = delete
        table[f"{root}:CATalog? 1"] = lambda call: listed(call, list(vna.cal_sets.all.values()))
    return table
