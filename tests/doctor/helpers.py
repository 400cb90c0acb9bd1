"""A doctor on a simulated station."""

from trdlab_agents.config import Station, read_lab
from trdlab_agents.instrument.doctor import Doctor
from trdlab_agents.instrument.drivers import DRIVERS


def doctor_of(sim, driver=None, *, full=False, slot=None, **settings):
    station = Station("bench", driver or sim.analyzer.DRIVER, sim.resource, adapter=sim.adapter, **settings)
    return Doctor(station, full=full, slot=slot)


def by_name(steps):
    return {step.name: step for step in steps}


def failures(steps):
    return {step.name: step.detail for step in steps if not step.ok}


def sweeps(sim):
    return [entry for entry in sim.source_log() if entry["event"] == "sweep"]


def use_driver(monkeypatch, driver):
    """Make a class the driver named "toy"."""
    monkeypatch.setitem(DRIVERS._loaded, "toy", driver)
    return "toy"


def lab_file(folder, sim, station="", drain_max="5V"):
    """A lab of one station, with the simulator's supply if it has one."""
    text = f'[[station]]\nname = "bench"\ndriver = "{sim.analyzer.DRIVER}"\nresource = "{sim.resource}"\n'
    text += f'adapter = "{sim.adapter}"\n{station}\n'
    if sim.rails:
        text += f'[station.supply]\nresource = "{sim.supply_resource}"\n'
        if adapter := sim.rails["gate"].adapter:
            text += f'adapter = "{adapter}"\n'
        for name, lowest, highest in [("gate", "-2V", "0V"), ("drain", "0V", drain_max)]:
            text += f'[[station.supply.rail]]\nname = "{name}"\nchannel = {sim.rails[name].channel}\n'
            text += f'min = "{lowest}"\nmax = "{highest}"\nlimit = "100mA"\n'
    path = folder / "lab.toml"
    path.write_text(text)
    return path


def doctor_of_lab(path, **options):
    lab = read_lab(path)
    return Doctor(lab.station[0], lab, **options)
