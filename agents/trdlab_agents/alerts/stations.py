"""The conditions that a station's state shows: its bias, prompt, waiting records and calibration's age."""

from collections.abc import Mapping

from trdlab import units, wording
from trdlab_agents.alerts.ledger import Key, Ledger
from trdlab_agents.alerts.picture import Picture
from trdlab_agents.alerts.settings import Alerts
from trdlab_agents.alerts.timers import Timers
from trdlab_schemas.station import StationState

LONGEST_NOTICE = 0.25  # of the age that is allowed, so that a short-lived calibration is not expiring from its start


def page_of(station: str) -> str:
    """The path of a station's web page."""
    return f"/station/{station}"


class StationRules:
    """Begins and ends the alerts of the stations that are speaking."""

    def __init__(self, settings: Alerts, ledger: Ledger, timers: Timers) -> None:
        self._settings = settings
        self._ledger = ledger
        self._timers = timers

    def apply(self, picture: Picture, max_ages: Mapping[str, float]) -> None:
        """`max_ages` has the age in seconds that a running lot allows the calibration of each of its stations."""
        for name, state in picture.stations.items():
            self._bias(state)
            self._prompt(state)
            self._records(state, picture.stuck_seconds[name])
            self._calibration(state, min(self._settings.max_age, max_ages.get(name, self._settings.max_age)))

    def _bias(self, state: StationState) -> None:
        key = Key("bias-unconfirmed", state.name)
        if state.bias_off:
            self._ledger.end(key, f"The bias of {state.name} is confirmed off.")
        elif state.bias_off is False:
            self._ledger.begin(key, f"{state.name} cannot confirm its bias. {state.fault}", page_of(state.name))

    def _prompt(self, state: StationState) -> None:
        prompt = state.progress.prompt if state.progress else None
        waiting = Key("prompt-waiting", state.name, prompt.id) if prompt else None
        for key in self._ledger.keys("prompt-waiting"):
            if key.station == state.name and key != waiting:
                self._ledger.end(key, f"The prompt at {state.name} has been answered or withdrawn.")
        if prompt and waiting and self._timers.has_lasted(waiting, self._settings.prompt_after):
            who = "its handler" if prompt.handler else "an operator"
            text = (
                f"{state.name} has waited over {units.duration(self._settings.prompt_after)} for {who}: {prompt.text}"
            )
            self._ledger.begin(waiting, text, page_of(state.name))

    def _records(self, state: StationState, stuck_seconds: float) -> None:
        key = Key("records-waiting", state.name)
        if not state.unstored:
            self._ledger.end(key, f"All the records of {state.name} are stored.")
        elif stuck_seconds >= self._settings.records_after:
            text = (
                f"{state.unstored} record(s) wait on the disk of {state.name}: look at the calibration and storage "
                "agents, and keep the station's data folder."
            )
            self._ledger.begin(key, text, page_of(state.name))

    def _calibration(self, state: StationState, max_age: float) -> None:
        """Only another calibration ends it, or it would come and go with each lot."""
        active = Key("calibration-expiring", state.name, state.calibration.id) if state.calibration else None
        for key in self._ledger.keys("calibration-expiring"):
            if key.station == state.name and key != active:
                self._ledger.end(key, f"{state.name} no longer uses the calibration {key.subject}.")
        age = wording.calibration_seconds(state)
        notice = min(self._settings.expiry_notice, LONGEST_NOTICE * max_age)
        if active and age is not None and age >= max_age - notice:
            left = f"expires in {units.duration(max_age - age)}" if age < max_age else "has expired"
            text = f"The calibration of {state.name} is {units.duration(age)} old, and {left}: calibrate again."
            self._ledger.begin(active, text, page_of(state.name))
