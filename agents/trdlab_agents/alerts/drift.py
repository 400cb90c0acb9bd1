"""The condition drift, which is up while the trends flag a station."""

from urllib.parse import quote

from trdlab_agents.alerts.ledger import Key, Ledger
from trdlab_schemas.trends import Flags


def apply(ledger: Ledger, flags: Flags) -> None:
    """One alert for a station, however many of its quantities have moved: they have one cause."""
    texts: dict[str, list[str]] = {}
    for flag in flags.flags:
        texts.setdefault(flag.station, []).append(flag.text)
    for station, sentences in texts.items():
        ledger.begin(Key("drift", station), " ".join(sentences), f"/trends?station={quote(station, safe='')}")
    if flags.pending:  # a flag may be missing only because its records are not counted yet
        return
    for key in ledger.keys("drift"):
        if key.station not in texts:
            ledger.end(key, f"The trends no longer flag {key.station}.")
