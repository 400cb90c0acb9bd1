"""Starts an instrument agent for each [[station]] of the lab file."""

from trdlab.errors import InputError
from trdlab_agents.launcher import Launcher, NoSettings, Runnable


class InstrumentLauncher(Launcher[NoSettings]):
    """Its settings are `config.Station`, which drivers and the doctor share."""

    stops_first = True  # so that the bias goes off while the supply and the broker are still there

    def processes(self) -> dict[str, list[str]]:
        return {station.name: ["--name", station.name] for station in self.file.station}

    def after_forced_end(self, process: str) -> list[str]:
        if not any(station.supply for station in self.file.station if station.name == process):
            return []
        return ["bias-off", str(self.file.folder / self.file.file_name), "--name", process, "--left-on"]

    def make(self, name: str | None) -> Runnable:
        from trdlab_agents.instrument.agent import InstrumentAgent

        stations = [station for station in self.file.station if name in (None, station.name)]
        if len(stations) != 1:
            known = ", ".join(station.name for station in self.file.station) or "none"
            raise InputError(f"Give a lab file with --config, and with --name one of its stations ({known}).")
        return InstrumentAgent(stations[0], self.file)
