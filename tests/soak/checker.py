"""Holds the five rules against the simulator's own log. Of trdlab it uses only the records' structs and the true chip.

Order comes from the simulator's log alone: a stored sweep is found there by the noise on its first points.
"""

from collections import Counter, defaultdict

import numpy as np
from msgspec.structs import replace

from trdlab_agents.simulator.bench.amplifier import chip
from trdlab_schemas import codec
from trdlab_schemas.services import Record

SAME_SWEEP = 1e-5  # above the rounding of a transfer, and a tenth of the noise
GAIN_ERROR_DB = 0.3  # of a good calibration on this bench, with room to spare
LIVE_VOLTS = 0.3
LONGEST_BIAS = 45.0  # seconds: 10 for the supervisor to notice a frozen agent, and the rest for a loaded machine


def check(evidence):
    """Each breach, as a sentence that starts with its rule's number; and how much was looked at."""
    checker = Checker(evidence)
    rules = (checker.passes, checker.bias, checker.storage, checker.owners, checker.waits)
    found = [f"Rule {number}: {text}" for number, rule in enumerate(rules, 1) for text in rule()]
    return list(dict.fromkeys(found)), checker.looked_at


def _lasting(data):
    """A record without what it is given afresh when a restore has taken it and its maker stores it again."""
    record = codec.unpack(Record, data)
    if record.note:  # its place in the lot, which the restore has shortened
        record = replace(record, note=replace(record.note, seq=0))
    if stored := record.calibration:  # the time of solving, since a retried request solves it again
        record = replace(record, calibration=replace(stored, info=replace(stored.info, solved=stored.info.time)))
    return codec.pack(record)


class Checker:
    def __init__(self, evidence):
        self.evidence = evidence
        self.benches = evidence["benches"]
        self.records = {}  # all that were ever stored, in whichever database
        for rows in evidence["databases"]:
            self.records |= {id: codec.unpack(Record, data) for id, data in rows.items() if id not in self.records}
        self.measurements = {id: x.measurement for id, x in self.records.items() if x.measurement}
        self._prints = {name: np.array([x["s11"] for x in log["sweeps"]]) for name, log in self.benches.items()}
        self.sweep_of = {id: self._find(x.raw.station, x.raw.trace.s) for id, x in self.measurements.items()}
        self.verifications = defaultdict(list)
        for id, measurement in self.measurements.items():
            if measurement.verification and self.sweep_of[id]:
                self.verifications[measurement.calibration].append((self.sweep_of[id], measurement.verification.passed))
        self.looked_at = Counter(records=len(self.records))

    def _find(self, station, s):
        prints = self._prints[station]
        distances = np.abs(prints - s[: prints.shape[1], 0, 0]).max(axis=1)
        nearest = int(distances.argmin())
        return self.benches[station]["sweeps"][nearest] if distances[nearest] < SAME_SWEEP else None

    def passes(self):
        clean = {}
        suspect = set()
        for outcome in self.evidence["outcomes"]:
            suspect |= outcome["suspect"]
            clean |= {x.id: x for x in outcome["results"] if x.verdict == "PASS" and x.id not in outcome["suspect"]}
        self.looked_at.update({"clean passes": len(clean), "suspects": len(suspect - set(clean))})
        for result in clean.values():
            for id in result.measurements.values() or [""]:
                for text in self._doubts(result, id):
                    yield f"the clean PASS {result.id} of {result.serial} at {result.station} {text}."

    def _doubts(self, result, id):
        sweep = self.sweep_of.get(id)
        stored = self.records.get(result.calibration)
        if not sweep or not stored or self.measurements[id].calibration != result.calibration:
            yield "lacks its sweep or its calibration"
            return
        if sweep["serial"] != result.serial:
            yield f"was swept with {sweep['serial'] or sweep['part']} in the fixture"
        raw = stored.calibration.solution.raw
        standards = {name: self._find(result.station, sweeps[0]) for name, sweeps in raw.items()}
        if not all(x and x["analyzer"] == sweep["analyzer"] for x in standards.values()):
            yield "has a calibration from another analyzer"
            return
        in_order = sorted(self.verifications[result.calibration], key=lambda pair: pair[0]["time"])
        before = [pair for pair in in_order if pair[0]["time"] < sweep["time"]][-1:]
        after = [pair for pair in in_order if pair[0]["time"] > sweep["time"]][:1]
        for side, nearest in {"before": before, "after": after}.items():
            if not nearest:
                yield f"has no verification {side} it"
                continue
            truth, passed = nearest[0]
            if not passed or truth["part"] != "thru" or truth["drift"] != standards["thru"]["drift"]:
                yield f"has a bad verification {side} it"
        if {x["drift"] for x in standards.values()} == {sweep["drift"]}:  # a drift that came and went cannot be seen
            f = self.measurements[id].trace.f
            low, high = self.evidence["band"]
            gain = 20 * np.log10(np.abs(chip(f[(f >= low) & (f <= high)], result.serial)[:, 1, 0])).min()
            if gain < self.evidence["least_gain"] - GAIN_ERROR_DB:
                yield f"truly has {gain:.2f} dB of gain"

    def bias(self):
        for name, log in self.benches.items():
            on_since = None
            for entry in log["volts"]:
                is_live = max(abs(entry["gate"]), abs(entry["drain"])) > LIVE_VOLTS
                if entry["drain"] > LIVE_VOLTS and entry["gate"] > -LIVE_VOLTS:
                    yield f"the drain of {name} was up without its gate at {entry['time']:.0f} s."
                if is_live and entry["event"] == "insert":
                    yield f"a part went into {name} under bias at {entry['time']:.0f} s."
                if on_since and not is_live:
                    self.looked_at["times under bias"] += 1
                    if entry["time"] - on_since > LONGEST_BIAS:
                        yield f"the bias of {name} was on for {entry['time'] - on_since:.0f} s from {on_since:.0f} s."
                on_since = (on_since or entry["time"]) if is_live else None
            if on_since:
                yield f"the bias of {name} was left on."
            if count := sum(entry["event"] == "insert" and bool(entry["on"]) for entry in log["switches"]):
                yield f"{count} part(s) went into {name} with an output on."

    def storage(self):
        for id in self.evidence["acknowledged"] - set(self.records):
            yield f"{id} was acknowledged, and never stored."
        earlier = {}
        for rows in self.evidence["databases"]:
            for id, data in rows.items():
                record = self.records[id]
                is_claim = id.startswith("owner-")  # one that a restore took away is numbered again, as the manual says
                if id in earlier and _lasting(earlier[id]) != _lasting(data) and not is_claim:
                    yield f"the record {id} changed."
                item = record.part or record.note
                needed = [item.lot] if item else [record.measurement.calibration] if record.measurement else []
                if record.part:  # a restore between a sweep and its verdict takes the sweep, as the manual says
                    needed += [each for each in record.part.measurements.values() if each not in earlier]
                for missing in set(needed) - set(rows):
                    yield f"the record {id} refers to {missing}, which its database lacks."
            earlier |= rows

    def owners(self):
        for id, measurement in self.measurements.items():
            if not self.sweep_of[id]:
                yield f"{id} names {measurement.raw.station}, which never made that sweep."
            if measurement.raw.operator != "soak":
                yield f"{id} names the operator {measurement.raw.operator!r}."
        for moment, count in Counter(sweep["time"] for sweep in self.sweep_of.values() if sweep).items():
            if count > 1:
                yield f"the sweep at {moment:.0f} s was stored {count} times."
        for rows in self.evidence["databases"]:
            # This database's own copies: a note that was stored again after a restore has another number.
            own = [codec.unpack(Record, data) for data in rows.values()]
            items = [item for record in own if (item := record.part or record.note)]
            for (lot, seq), count in Counter((item.lot, item.seq) for item in items).items():
                if count > 1:
                    yield f"lot {lot} has {count} items numbered {seq}."
            verdicts = Counter(x.serial for x in items if getattr(x, "verdict", "") in ("PASS", "FAIL"))
            yield from (f"{serial} was judged {count} times." for serial, count in verdicts.items() if count > 1)
        for abort in self.evidence["aborts"]:
            was_restored = any(abort["from"] - 60 < moment < abort["until"] for moment in self.evidence["restores"])
            if not abort["is_sure"] or was_restored:
                continue
            self.looked_at["aborts"] += 1
            serials = self.records[abort["lot"]].lot.serials
            for name, log in self.benches.items():
                during = [x for x in log["inserts"] if abort["from"] < x["time"] < abort["until"]]
                if sum(x["serial"] in serials for x in during) > 1:  # one prompt may have been on its way
                    yield f"{name} went on with lot {abort['lot']} after it was aborted."

    def waits(self):
        yield from self.evidence["stuck"]
        for machine, code in self.evidence["exit_codes"].items():
            if code:
                yield f"`trdlab up` on {machine} ended with code {code}."
