"""What the processes of a lab file would stumble on, found without starting any."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from msgspec.structs import replace

from trdlab import units
from trdlab.bus.sockets import is_loopback, split_url
from trdlab.errors import InputError
from trdlab.files import config
from trdlab.files.kitfile import read_kit
from trdlab.production.plan import Plan
from trdlab.rf import methods
from trdlab.spelling import suggest
from trdlab_agents.config import LabFile, Simulator, Station
from trdlab_agents.instrument import stimulus_limits
from trdlab_agents.instrument.bias import Bias
from trdlab_agents.instrument.drivers import DRIVERS, hp8510, make_driver
from trdlab_agents.instrument.probers import make_prober
from trdlab_agents.launcher import launchers_in
from trdlab_agents.sequencer import readiness
from trdlab_agents.setup import analyzers
from trdlab_agents.simulator.prober import PROBER_MODELS
from trdlab_agents.simulator.server import LINKS, MODELS, SUPPLY_LINKS
from trdlab_agents.simulator.supply import SUPPLY_MODELS
from trdlab_schemas.findings import Finding
from trdlab_schemas.kit import Kit, Stimulus
from trdlab_schemas.station import RailLimits, StationState


def of_lab(file: LabFile) -> list[Finding]:
    """The first error of each table of `file`, and its warnings."""
    if not (file.broker or file.simulator or launchers_in(file)):
        return [Finding("faulty-file", "error", "It names nothing to run: add [broker], [storage] or a [[station]].")]
    checks: list[tuple[str, Callable[[], Iterator[Finding] | None]]] = [
        ("[lab]", partial(_check_key, file)),
        ("[broker]", partial(_check_broker, file)),
        ("[web]", partial(_check_web, file)),
        ("[alerts]", partial(_check_alerts, file)),
        ("Ports", partial(_check_ports, file)),
    ]
    checks += [(f"Station {station.name}", partial(_of_station, station, file)) for station in file.station]
    checks += [(f"Simulator {n}", partial(_check_simulator, table)) for n, table in enumerate(file.simulator, 1)]
    findings = []
    for where, run in checks:
        try:
            for found in run() or ():
                findings.append(replace(found, message=f"{where}: {found.message}"))
        except InputError as error:
            findings.append(Finding("faulty-file", "error", f"{where}: {error}"))
    return findings


def of_plan(plan: Plan, labs: Sequence[LabFile]) -> list[Finding]:
    """Why stations of the `labs` could not run `plan`. It is an error if the plan names one of them, or none could."""
    stations = [(station, file) for file in labs for station in file.station]
    if not stations:
        return []
    names = [station.name for station, _ in stations]
    findings = [
        Finding("doubtful-file", "warning", f"No lab file here has the station {name!r}: {suggest(name, names)}")
        for name in plan.stations
        if name not in names
    ]
    chosen = [(station, file) for station, file in stations if not plan.stations or station.name in plan.stations]
    reasons = []
    for station, file in chosen:
        try:
            findings += _of_plan_at(plan, station, file)
        except InputError as error:
            reasons.append(f"At {station.name}: {error}")
    if plan.stations or len(reasons) == len(chosen):
        return findings + [Finding("faulty-file", "error", reason) for reason in reasons]
    return findings + [Finding("doubtful-file", "warning", reason) for reason in reasons]


def _of_plan_at(plan: Plan, station: Station, file: LabFile) -> list[Finding]:
    rails = station.supply.rail if station.supply else []
    state = StationState(
        name=station.name,
        state="idle",
        rails=[RailLimits(rail.name, float(rail.min), float(rail.max)) for rail in rails],
        max_power=config.plain(station.max_power),
    )
    readiness.check_station(plan, state)
    for name, current in plan.bias_currents.items():
        limit = next(rail.limit for rail in rails if rail.name == current.rail)
        if current.amps >= limit:
            raise InputError(
                f"The bias point {name!r} asks for {current.amps * 1e3:g} mA, and the {current.rail} is limited to "
                f"{limit * 1e3:g} mA: check both against the part's ratings."
            )
    if plan.kit:
        _check_kit_at(plan.kit, station, file)
    sweep = readiness.stimulus_of(plan)
    return list(_of_stimulus(sweep, station, file)) if sweep else []


def _check_key(file: LabFile) -> None:
    file.address()  # reads the key


def _check_broker(file: LabFile) -> None:
    if not file.broker:
        return
    url = file.broker.bind or file.lab.url
    if url and not is_loopback(split_url(url)[0]) and not file.broker.keys:
        raise InputError(
            'other machines can reach it, so it needs keys: run `trdlab keys init keys`, and add keys = "keys".'
        )
    if file.broker.keys and not file.path(file.broker.keys).is_dir():
        raise InputError(f"{file.path(file.broker.keys)} is not a folder of keys: make it with `trdlab keys init`.")


def _check_web(file: LabFile) -> None:
    if not file.web:
        return
    if not is_loopback(file.web.host) and not file.web.token_file:
        raise InputError(f"a page on {file.web.host} can be reached from the network: set token_file.")
    for name in filter(None, (file.web.tls_cert, file.web.tls_key)):
        config.read_text(file.path(name))


def _check_alerts(file: LabFile) -> None:
    alerts = file.table("alerts")
    if alerts and alerts.smtp:
        alerts.smtp.read_password(file)


def _check_ports(file: LabFile) -> None:
    ports = [port for x in file.simulator for port in (x.port, x.control_port, x.supply_port, x.prober_port)]
    if file.broker:
        url = file.broker.bind or file.lab.url
        ports += [file.broker.events_port, split_url(url)[1] if url else None]
    if file.web:
        ports.append(file.web.port)
    for port in filter(None, ports):
        if ports.count(port) > 1:
            raise InputError(f"two servers would listen on {port}: give each a port of its own.")


def _check_simulator(table: Simulator) -> None:
    choices = {
        "model": [*MODELS, *PROBER_MODELS],
        "link": list(LINKS),
        "supply_model": list(SUPPLY_MODELS),
        "supply_link": list(SUPPLY_LINKS),
        "prober_model": list(PROBER_MODELS),
    }
    for key, names in choices.items():
        name = getattr(table, key).lower()
        if name and name not in names:
            raise InputError(f"{key} cannot be {name!r}: {suggest(name, names)}")


def _of_station(station: Station, file: LabFile) -> Iterator[Finding]:
    """Drivers check their settings as they are made, and connect only later."""
    make_driver(station, file.folder)
    if station.supply:
        Bias(station.supply, station.visa, station.timeout)
    if station.prober:
        make_prober(station.prober)
    first = next(other for other in file.station if _place(other) == _place(station))
    if station.resource and first is not station:
        raise InputError(f"its analyzer belongs to {first.name}: correct the address, or remove one of the two.")
    if not station.kit:
        return
    kit = read_kit(file.path(station.kit))
    _check_kit_at(kit, station, file)
    if kit.stimulus:
        yield from _of_stimulus(kit.stimulus, station, file)
    standards = [standard.name for standard in methods.standards_of(kit)]
    for name in station.prober.standards if station.prober else ():
        if name not in standards:
            fix = suggest(name, standards)
            yield Finding(
                "doubtful-file", "warning", f"the prober has a place for {name!r}, which the kit lacks: {fix}"
            )


def _place(station: Station) -> tuple[str, str]:
    """Only the same spelling is found, because to resolve a host's name would use the network."""
    return station.resource.upper(), station.adapter.upper()


def _check_kit_at(kit: Kit, station: Station, file: LabFile) -> None:
    stimulus_limits.check_kit(kit, station, is_simulated=file.simulator_of(station) is not None)


def _of_stimulus(sweep: Stimulus, station: Station, file: LabFile) -> Iterator[Finding]:
    driver = make_driver(station, file.folder)
    name = station.driver.strip().lower()
    if sweep.power is not None:
        stimulus_limits.check_power(driver, sweep.power)
    if name in DRIVERS.built_in and driver.can_set:  # the others know what they can set only once they have asked
        driver.identity = "any of its analyzers"
        stimulus_limits.check_supported(driver, sweep)
    if isinstance(driver, hp8510.HP8510) and sweep.has_frequencies:
        hp8510.check_points(sweep)
    highest = analyzers.highest_frequency(name)
    if highest and sweep.stop > highest:
        yield Finding(
            "doubtful-file",
            "warning",
            f"the sweep goes to {units.frequency(sweep.stop)}, and the analyzers of the driver {name} usually end at "
            f"{units.frequency(highest)}: check the kit's stop and the station's driver.",
        )
