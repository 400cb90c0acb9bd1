"""The PNA's commands for correction and cal sets."""

from copy import deepcopy
from dataclasses import replace

from trdlab_agents.simulator.pna.calsets import REFLECTION, TRANSMISSION, NamedCalSet, term
from trdlab_agents.simulator.pna.model import PNAModel
from trdlab_agents.simulator.scpi.errors import Code, ScpiError
from trdlab_agents.simulator.scpi.interpreter import Table, setting
from trdlab_agents.simulator.scpi.syntax import Call, quoted
from trdlab_agents.simulator.scpi_vna.channel import MAX_DELAY, SPACINGS, Channel
from trdlab_agents.simulator.scpi_vna.source import SegmentRow


def commands(vna: PNAModel) -> Table:
    return _correction(vna) | _terms(vna) | _catalogue(vna) | _port_extensions(vna) | _factory_correction(vna)


def _attached(channel: Channel) -> NamedCalSet:
    if not isinstance(channel.cal, NamedCalSet):
        raise ScpiError(Code.SETTINGS_CONFLICT, "no cal set is selected")
    return channel.cal


def _attach(channel: Channel, cal: NamedCalSet | None) -> None:
    """Select a cal set, or none, which turns correction off."""
    channel.cal = cal
    channel.terms = None


def _correction(vna: PNAModel) -> Table:
    def activate(call: Call) -> None:
        channel = vna.channel(call)
        cal = vna.cal_sets.find(call.string())
        takes_its_stimulus = call.boolean()
        stimulus = replace(cal.stimulus, mode=channel.stimulus.mode) if takes_its_stimulus else channel.stimulus
        terms = cal.terms(stimulus, channel.interpolate)
        _attach(channel, cal)
        if stimulus.spacing != channel.stimulus.spacing:
            channel.sweep_type = next(name for name, spacing in SPACINGS.items() if spacing == stimulus.spacing)
        channel.retune(stimulus)
        if takes_its_stimulus and stimulus.segments:
            channel.segments = [SegmentRow(*segment) for segment in stimulus.segments]
        if takes_its_stimulus and "cal-set-keeps-source" not in vna.quirks:
            channel.source = deepcopy(cal.source)
            channel.bandwidth = cal.bandwidth
        if "activate-leaves-correction-off" not in vna.quirks:
            channel.terms = terms

    return {
        "SENSe#:CORRection[:STATe] 1": lambda call: vna.channel(call).set_correction(call.boolean()),
        "SENSe#:CORRection[:STATe]?": lambda call: vna.channel(call).terms is not None,
        "SENSe#:CORRection:CSET:ACTivate 2": activate,
        "SENSe#:CORRection:CSET:DEACtivate": lambda call: _attach(vna.channel(call), None),
        **setting("SENSe#:CORRection:INTerpolate[:STATe]", vna.channel, "interpolate", Call.boolean),
    }


def _terms(vna: PNAModel) -> Table:
    def create(call: Call) -> None:
        name = call.string() if call.arguments else None
        channel = vna.channel(call)
        _attach(channel, vna.cal_sets.create(name, channel, overwrite="create-overwrites" in vna.quirks))

    def named_term(call: Call) -> int:
        return term(call.choice(*REFLECTION, *TRANSMISSION), call.integer(1, 2), call.integer(1, 2))

    def write(call: Call) -> None:
        cal = _attached(vna.channel(call))
        key = named_term(call)
        cal.written[key] = vna.format.take(call, len(cal.stimulus.f))

    def read(call: Call) -> bytes:
        values = _attached(vna.channel(call)).written.get(named_term(call))
        if values is None:
            raise ScpiError(Code.ILLEGAL_VALUE, "the cal set has no such error term")
        return vna.outgoing(values, vna.format.pairs)

    def save(call: Call) -> None:
        cal = _attached(vna.channel(call))
        vna.pause(vna.save_seconds)  # a device clear meanwhile loses the set
        cal.saved = dict(cal.written)

    return {
        "SENSe#:CORRection:CSET:CREate 1": create,
        "SENSe#:CORRection:CSET:DATA *": write,
        "SENSe#:CORRection:CSET:DATA? 3": read,
        "SENSe#:CORRection:CSET:SAVE": save,
    }


def _catalogue(vna: PNAModel) -> Table:
    def listed(call: Call, sets: list[NamedCalSet], empty: str = "") -> str:
        by_name = bool(call.arguments) and call.choice("GUID", "NAME") == "NAME"
        return quoted((cal.name if by_name else cal.guid for cal in sets), empty)

    def active(call: Call) -> str:
        cal = vna.channel(call).cal
        return listed(call, [cal] if isinstance(cal, NamedCalSet) else [], "No Calset Selected")

    def delete(call: Call) -> None:
        cal = vna.cal_sets.find(call.string())
        if any(channel.cal is cal for channel in vna.channels.values()):
            raise ScpiError(Code.SETTINGS_CONFLICT, "the cal set is in use")
        del vna.cal_sets.all[cal.name]

    def exists(call: Call) -> bool:
        wanted = call.string()
        return any(wanted in (cal.name, cal.guid) for cal in vna.cal_sets.all.values())

    table: Table = {
        "SENSe#:CORRection:CSET:ACTivate? 1": active,
        "SENSe#:CORRection:CSET:NAME?": lambda call: quoted([_attached(vna.channel(call)).name]),
        "CSET:EXISts? 1": exists,
    }
    for root in ("SENSe#:CORRection:CSET", "CSET"):
        table[f"{root}:DELete 1"] = delete
        table[f"{root}:CATalog? 1"] = lambda call: listed(call, list(vna.cal_sets.all.values()))
    return table


def _factory_correction(vna: PNAModel) -> Table:
    def switch(call: Call) -> None:
        is_automatic = call.choice("OFF", "AUTO") == "AUTO"
        vna.channel(call).factory_correction = is_automatic and vna.specification.factory_correction

    coupler = "SYSTem:FCORrection:CHANnel#:COUPler[:STATe]"
    table: Table = {
        f"{coupler} 1": switch,
        f"{coupler}?": lambda call: "AUTO" if vna.channel(call).factory_correction else "OFF",
    }
    if vna.specification.receiver_ranging:
        table |= setting("SYSTem:FCORrection:CHANnel#:RFRange[:STATe]", vna.channel, "receiver_ranging", Call.boolean)
    return table


def _port_extensions(vna: PNAModel) -> Table:
    def extend(call: Call) -> None:
        vna.channel(call).extensions[vna.port(call)] = call.number(-MAX_DELAY, MAX_DELAY, "S")

    return {
        "SENSe#:CORRection:EXTension:PORT#[:TIME] 1": extend,
        "SENSe#:CORRection:EXTension:PORT#[:TIME]?": lambda call: vna.channel(call).extensions[vna.port(call)],
        **setting("SENSe#:CORRection:EXTension[:STATe]", vna.channel, "extending", Call.boolean),
    }
