"""The first lab, kit and plan files of a user. What only the user can know is left as a blank that no reader takes."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from trdlab.bus.ports import free_ports
from trdlab.errors import InputError
from trdlab.files import config, disk
from trdlab.rf import methods
from trdlab_agents.instrument.link import Link
from trdlab_agents.instrument.probers import PROBERS
from trdlab_agents.setup import analyzers
from trdlab_agents.setup.analyzers import Analyzer
from trdlab_agents.simulator.prober import PROBER_MODELS
from trdlab_agents.simulator.prober.wafer import Wafer
from trdlab_schemas.kit import DEFAULT_METHOD, Kit

DEFAULT_FIRST_TIER = "solt"  # it needs no switch terms, so every analyzer can make it
MAX_STATIONS = 100  # as many as one machine has been seen to run
WAFER_RADIUS = 5  # in dies: enough for a map, and soon done
SERIALS = 5  # simulated parts, which is enough to see a lot go by
POINTS = 201  # every analyzer can sweep so many


class SimulatedBand(NamedTuple):
    """A band in which the simulated bench can be calibrated, and a limit that its amplifier meets there."""

    start: str
    stop: str
    delay: str  # near a quarter wave at the centre, on the bench's alumina
    limit_start: str
    limit_stop: str
    lowest_gain: float  # dB
    near_dc: tuple[str, str]  # a start and a stop whose step is the start, as a time-domain method needs


KA_BAND = SimulatedBand("26.5GHz", "40GHz", "27.85mil", "28GHz", "36GHz", 6.0, ("199MHz", "39.999GHz"))
LOW_BAND = SimulatedBand("2GHz", "6GHz", "7.3mm", "3GHz", "3.5GHz", -16.0, ("29.85MHz", "5.99985GHz"))
KA_BAND_TOP = 40e9  # Hz


@dataclass(frozen=True)
class Started:
    """What `init` wrote.

    Attributes:
        files: Each new file, with the lab file first.
        blanks: How many values are still to be filled in, by the name of each file that has any.
        stations: The names of the stations.
        needs_switch_terms: The method needs switch terms, and the analyzer cannot measure them.
    """

    files: list[Path]
    blanks: dict[str, int]
    stations: list[str]
    needs_switch_terms: bool


def init(
    folder: disk.PathLike,
    analyzer: str,
    method: str = DEFAULT_METHOD,
    *,
    simulated: bool = False,
    resources: Sequence[str] = (),
    stations: int | None = None,
    supply: bool = False,
    prober: str = "",
    first_tier: str = "",
) -> Started:
    """Write a commented lab.toml, kit.toml and plan.toml. No file is ever replaced.

    For real hardware, each value that only its owner can know is written as "FILL IN", and the file is refused until
    all have been replaced. The files of a simulated lab run as they are.

    Args:
        folder: Where to write them. It is made if need be.
        analyzer: A model or a driver, such as "hp8510c" or "pna".
        method: The calibration method, such as "trl" or "solt".
        simulated: Simulate the analyzer and its bench, and write a list of parts too.
        resources: The VISA resource of each station's analyzer, as far as they are known.
        stations: How many stations there are. By default there is one for each resource, or just one.
        supply: Each station has a bias supply. The plan still switches no bias on.
        prober: The driver of each station's wafer prober, if they have one.
        first_tier: The method of the calibration beneath, which goes in first-tier.toml. A method that needs
            corrected data gets "solt" by default.

    Returns:
        The files, and what is left to do.

    Raises:
        InputError: A name is unknown, the choices do not go together, or one of the files exists.
    """
    model = analyzers.named(analyzer)
    method, first_tier, prober = (name.strip().lower() for name in (method, first_tier, prober))
    if methods.METHODS.get(method).needs_corrected:
        first_tier = first_tier or DEFAULT_FIRST_TIER
    count = max(1, len(resources)) if stations is None else stations
    _check_hardware(model, simulated, resources, count, supply, prober)
    kit = _outline(method, first_tier)
    standards = methods.standards_of(kit)
    needs_switch_terms = any(standard.switch_terms for standard in standards)
    is_low = model.highest is not None and model.highest < KA_BAND_TOP
    station_list = _stations(count, resources, simulated)
    facts = {
        "analyzer": model,
        "simulated": simulated,
        "stations": station_list,
        "supply": supply,
        "prober": prober,
        "wafer": Wafer(radius=WAFER_RADIUS),
        "standards": standards,
        "needs_switch_terms": needs_switch_terms,
        "band": LOW_BAND if is_low else KA_BAND,
        "points": POINTS,
        "method": method,
        "kit_fields": () if first_tier else methods.METHODS.get(method).kit_fields,
        "can_verify": any(standard.verifies for standard in standards),
        "transmits": not all(standard.one_port for standard in standards),
        "first_tier": first_tier,
    }
    texts = {"lab.toml": _render("lab", facts), "kit.toml": _render_kit(method, facts, is_beneath=False)}
    if first_tier:
        texts["first-tier.toml"] = _render_kit(first_tier, facts, is_beneath=True)
    texts["plan.toml"] = _render("plan", facts)
    if simulated:
        texts |= _simulated_parts(count, prober)
    files = _write_new(Path(folder), texts)
    blanks = {name: config.count_blanks(text) for name, text in texts.items() if name.endswith(".toml")}
    return Started(
        files,
        {name: number for name, number in blanks.items() if number},
        [station["name"] for station in station_list],
        needs_switch_terms and not model.measures_switch_terms,
    )


def _check_hardware(
    model: Analyzer, simulated: bool, resources: Sequence[str], count: int, supply: bool, prober: str
) -> None:
    if not max(1, len(resources)) <= count <= MAX_STATIONS:
        raise InputError(f"Ask for 1 to {MAX_STATIONS} stations, and give no more resources than stations.")
    if prober:
        PROBERS.get(prober)
    if simulated and not model.simulator:
        raise InputError(f"The driver {model.driver} has no simulator: simulate another analyzer, such as pna.")
    if simulated and prober and prober not in PROBER_MODELS:
        raise InputError(f"The prober {prober} has no simulator: simulate {' or '.join(PROBER_MODELS)}.")
    if simulated and resources:
        raise InputError("A simulated analyzer has an address of its own: give a resource, or simulate, and not both.")
    if model.driver == "replay" and (resources or supply or prober):
        raise InputError("A replay station only reads files: give it no resource, supply or prober.")
    for resource in resources:
        Link(resource)  # refuses what is not a VISA resource, and contacts nothing
    if len({resource.upper() for resource in resources}) < len(resources):
        raise InputError("Two stations cannot share an analyzer: give each resource once.")


def _outline(method: str, first_tier: str = "") -> Kit:
    """A kit that has the right standards, though not their sizes. Raises `InputError` if the tiers do not stack."""
    delays = (1e-3,) if "delays" in methods.METHODS.get(method).kit_fields else ()
    kit = Kit(delays=delays, method=method, first_tier=_outline(first_tier) if first_tier else None)
    if first_tier:
        methods.check_kit(kit)
    return kit


def _stations(count: int, resources: Sequence[str], simulated: bool) -> list[dict[str, Any]]:
    if simulated:
        ports = free_ports()
        uses = ("port", "control_port", "supply_port", "prober_port")
        return [{"name": f"sim{number}"} | {use: next(ports) for use in uses} for number in range(1, count + 1)]
    padded = [*resources, *[config.BLANK] * (count - len(resources))]
    return [{"name": f"station{number}", "resource": resource} for number, resource in enumerate(padded, 1)]


def _simulated_parts(stations: int, prober: str) -> dict[str, str]:
    if not prober:
        return {"serials.txt": "".join(f"A{number:03}\n" for number in range(1, SERIALS + 1))}
    route = Wafer(radius=WAFER_RADIUS).route()
    rows = [f"W{number:02},{x},{y}\n" for number in range(1, stations + 1) for x, y in route]
    return {"dies.csv": "wafer,x,y\n" + "".join(rows)}


def _render_kit(method: str, facts: dict[str, Any], is_beneath: bool) -> str:
    own = {"method": method, "kind": methods.METHODS.get(method), "is_built_in": method in methods.METHODS.built_in}
    return _render("kit", facts | own | {"is_beneath": is_beneath})


def _render(name: str, facts: dict[str, Any]) -> str:
    def own(invented: object) -> str:
        """A value that only the user can know. The simulator's bench is built from the `invented` one."""
        return json.dumps(invented if facts["simulated"] else config.BLANK)

    return _TEMPLATES.get_template(f"{name}.toml.jinja").render(facts, own=own, BLANK=config.BLANK)


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_TEMPLATES.filters["quoted"] = lambda text: json.dumps(text, ensure_ascii=False)  # JSON's strings are TOML's


def _write_new(folder: Path, texts: dict[str, str]) -> list[Path]:
    """Write all of the files, or none."""
    if taken := [name for name in texts if os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder.absolute()} already has {', '.join(taken)}, and nothing was written: name another folder."
        )
    disk.make_folder(folder)
    written = []
    try:
        for name, text in texts.items():
            with (folder / name).open("x", encoding="utf-8") as file:
                written.append(folder / name)
                file.write(text)
    except (OSError, ValueError) as error:
        for path in written:
            path.unlink(missing_ok=True)
        raise InputError(f"Cannot write in {folder} ({disk.reason(error)}): name another folder.") from None
    return written
