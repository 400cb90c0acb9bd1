"""`--full`: every operation of a driver, each read back, and then the analyzer put back as it was found."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal

import numpy as np
from msgspec.structs import replace

from trdlab.errors import InputError, InstrumentError
from trdlab.rf.sweep import Array, matrix
from trdlab.rf.terms import TwelveTerms
from trdlab.stimulus import completed, describe, differences, with_source_of
from trdlab_agents.instrument.analyzer import Analyzer
from trdlab_agents.instrument.analyzer_upload import AGREEMENT, READBACK_FLOOR, READBACK_TOLERANCE
from trdlab_agents.instrument.doctor import trials
from trdlab_agents.instrument.doctor.steps import Check, Lacks, Skipped, explain
from trdlab_schemas.kit import Stimulus

AXIS_TOLERANCE = 1e-4  # relative; wider than a synthesizer's rounding, far less than a point out of place
LOG_SPAN = 4  # stop over start; an 8753 sweeps logarithmically over no less than two octaves


def no_progress(fraction: float) -> None:
    """A tick for a sweep that nobody watches."""


class Operations:
    """The checks of `--full`. Each sets the stimulus that it needs, so that it can follow one that failed.

    Args:
        analyzer: Connected, and safe to sweep as it is.
        found: Its stimulus, before anything was changed.
        kit: The stimulus of the station's kit, if it has one.
        slot: A cal set that the user believes to be empty.
    """

    def __init__(self, analyzer: Analyzer, found: Stimulus, kit: Stimulus | None, slot: int | None) -> None:
        self._analyzer = analyzer
        self._driver = analyzer.driver
        self._found = found
        self._kit = kit
        self._wanted_slot = slot
        self._base = found  # from which each trial changes one thing
        self._free_slot: int | None = None
        self._has_uploaded = False
        self._cal_set_holds = ""

    def checks(self) -> dict[str, Check]:
        checks: dict[str, Check] = {
            "free cal set": self._find_free_slot,  # first: a changed stimulus can hide an active calibration
            "set frequencies": self._frequencies,
            "set power": partial(self._setting, "power", trials.with_lower_power),
            "set IF bandwidth": partial(self._setting, "if_bandwidth", trials.with_other_bandwidth),
            "set attenuation": partial(self._setting, "attenuation", trials.with_more_attenuation),
            "log spacing": self._log_spacing,
            "segments": partial(self._setting, "segments", trials.segmented),
            "averaging": lambda: self._try([replace(self._base, averaging=trials.AVERAGES)]),
            "step mode": partial(self._mode, "step"),
            "ramp mode": partial(self._mode, "ramp"),
            "switch terms": self._switch_terms,
            "upload": self._upload,
            "download": self._download,
            "corrected sweep": self._corrected,
            "show": self._show,
        }
        if self._kit:
            checks["kit's stimulus"] = partial(self._kit_stimulus, self._kit)
        return {name: partial(self._leaving_a_clear_link, check) for name, check in checks.items()}

    @property
    def left_changed(self) -> list[str]:
        """What has been done that cannot be undone, as sentences."""
        if not self._cal_set_holds:
            return []
        return [f"Cal set {self._free_slot} was empty, and now holds {self._cal_set_holds}: delete it at the analyzer."]

    def _leaving_a_clear_link(self, check: Check) -> str:
        """A driver's own bug gets past the analyzer's recovery, and may leave a reply unread."""
        try:
            return check()
        except (Lacks, Skipped, InstrumentError, InputError):
            raise
        except Exception:
            self._analyzer.connect()
            raise

    def _set(self, stimulus: Stimulus) -> Stimulus:
        """Every sweep comes after this, so none is taken at a power that was not read back."""
        if trials.is_stronger(stimulus, self._found):
            raise Skipped("it would raise the power")
        taken = self._analyzer.adopt(stimulus)
        ignored = set(differences(stimulus, taken))
        if not self._driver.can_ramp:
            ignored.discard("mode")
        if ignored:
            raise InputError(f"The analyzer was asked for {describe(stimulus)}, and reports {describe(taken)}.")
        return taken

    def _set_one_of(self, choices: Sequence[Stimulus]) -> Stimulus:
        """The first that the analyzer takes. Models differ in the values that they have."""
        if not choices:
            raise InstrumentError("The driver can set it, but does not read it back: report that.")
        *earlier, last = choices
        for stimulus in earlier:
            try:
                return self._set(stimulus)
            except InputError:
                continue
        return self._set(last)

    def _try(self, choices: Sequence[Stimulus]) -> str:
        """Set a stimulus, hold the analyzer's frequencies against it, and sweep."""
        taken = self._set_one_of(choices)
        axis = self._analyzer.frequencies(taken)
        if axis.shape != (taken.points,) or not np.allclose(axis, taken.frequencies(), rtol=AXIS_TOLERANCE):
            raise InstrumentError(f"The analyzer's frequencies are not those of {describe(taken)}: report that.")
        self._analyzer.sweep(["S11"], taken, no_progress)
        return f"read back and swept {describe(taken)}"

    def _frequencies(self) -> str:
        short = trials.short_sweep(self._found)
        detail = self._try([short])
        self._base = short
        return detail

    def _setting(self, name: str, choices: Callable[[Stimulus], list[Stimulus]]) -> str:
        if name not in self._driver.can_set:
            raise Lacks("not on this model, or not in its driver")
        try:
            return self._try(choices(self._base))
        except InputError as error:
            if name not in ("power", "attenuation"):
                raise
            raise InputError(f"{error} If it was at the end of its range, move it off and check again.") from None

    def _log_spacing(self) -> str:
        if "spacing" in self._driver.can_set and self._found.stop < LOG_SPAN * self._found.start:
            raise Skipped("the span is under two octaves, which some analyzers need: widen it to try this")
        return self._setting("spacing", partial(trials.logarithmic, found=self._found))

    def _mode(self, mode: Literal["ramp", "step"]) -> str:
        if mode == "ramp" and not self._driver.can_ramp:
            raise Lacks("this model always steps")
        return self._try([replace(self._base, mode=mode)])

    def _kit_stimulus(self, kit: Stimulus) -> str:
        asked = completed(kit, self._found)
        if not trials.is_stronger(asked, self._found):
            return f"read back {describe(self._set(asked))}"
        weaker = replace(with_source_of(asked, self._found), if_bandwidth=asked.if_bandwidth)
        return f"read back {describe(self._set(weaker))}; the kit's own power is higher, and was not tried"

    def _switch_terms(self) -> str:
        settings = self._driver.settings
        if settings.one_path or not settings.switch_terms:
            raise Skipped("the lab file says not to measure them")
        terms = self._analyzer.switch_terms(self._set(self._base), no_progress)
        if terms is None:
            raise Lacks("this model cannot measure them")
        forward, reverse = np.abs(terms).mean(axis=1)
        return f"mean size {forward:.3g} and {reverse:.3g}, which means something only with a thru in the fixture"

    def _require_cal_sets(self) -> None:
        if not self._driver.slots:
            raise Lacks("this driver writes no cal sets")

    def _find_free_slot(self) -> str:
        self._require_cal_sets()
        if self._driver.recall_sets_power and self._driver.settings.max_power is not None:
            raise Skipped("looking at a cal set recalls its power, which may be above max_power")
        if self._driver.recall_sets_power and self._wanted_slot is None:
            raise Skipped("looking at a cal set recalls its power: name one that you know to be empty with --slot")
        if self._wanted_slot is not None and self._wanted_slot not in self._driver.slots:
            known = ", ".join(map(str, sorted(self._driver.slots)))
            raise InputError(f"This analyzer has no cal set {self._wanted_slot}: use {known}.")
        candidates = self._driver.slots if self._wanted_slot is None else [self._wanted_slot]
        with self._analyzer.recalling_cal_sets():
            free = next((slot for slot in candidates if not self._driver.occupied(slot)), None)
        if free is None:
            raise Skipped("each that was looked at is in use, and none is overwritten")
        self._free_slot = free
        return f"cal set {free} is empty"

    def _slot(self) -> int:
        self._require_cal_sets()
        if self._free_slot is None:
            raise Skipped("no cal set is known to be free")
        return self._free_slot

    def _uploaded_slot(self) -> int:
        slot = self._slot()
        if not self._has_uploaded:
            raise Skipped("the upload failed")
        return slot

    @property
    def _terms(self) -> Array:
        return trials.distinct_terms(self._base.points)

    def _write_cal_set(self, terms: Array, slot: int) -> Stimulus:
        stimulus = self._set(self._base)
        self._cal_set_holds = "test terms that must not be used"
        with self._analyzer.guarded():
            self._driver.upload(terms, slot)
            self._analyzer.check_unchanged(stimulus)
        return stimulus

    def _upload(self) -> str:
        slot = self._slot()
        self._write_cal_set(self._terms, slot)
        with self._analyzer.guarded():
            if not self._driver.occupied(slot):
                raise InstrumentError(f"Cal set {slot} still looks empty, so one in use could be overwritten.")
        self._has_uploaded = True
        return f"twelve terms to cal set {slot}, which is now seen to be in use"

    def _download(self) -> str:
        slot = self._uploaded_slot()
        self._set(self._base)
        terms = self._terms
        with self._analyzer.guarded():
            difference = np.abs(self._driver.download(slot) - terms)
        allowed = READBACK_TOLERANCE * np.abs(terms).max(axis=1, keepdims=True) + READBACK_FLOOR
        if not (difference <= allowed).all():
            raise InstrumentError(f"Cal set {slot} reads back wrong by {difference.max():.2g}: do not use `send`.")
        return f"the terms read back within {difference.max():.1g}"

    def _corrected(self) -> str:
        slot = self._uploaded_slot()
        if self._driver.settings.one_path:
            raise Lacks("a one-path test set cannot correct two ports")
        stimulus = self._set(self._base)
        expected = TwelveTerms(*self._terms).correct(self._analyzer.two_port(stimulus, no_progress))
        with self._analyzer.guarded():
            s11, s21, s12, s22 = self._driver.corrected(slot, stimulus, no_progress)
            self._analyzer.check_unchanged(stimulus)
        difference = np.abs(matrix(s11, s12, s21, s22) - expected)
        if not (difference <= AGREEMENT * np.maximum(1, np.abs(expected))).all():
            raise InstrumentError(
                f"The analyzer's correction differs from trdlab's by {difference.max():.2g}: if its traces are not "
                "that noisy, do not use `send model`."
            )
        return f"it agrees with trdlab's correction of a raw sweep within {difference.max():.1g}"

    def _show(self) -> str:
        slot = self._uploaded_slot()
        self._write_cal_set(np.array(TwelveTerms.ideal(self._base.points)), slot)
        self._cal_set_holds = "ideal terms, which correct nothing"
        with self._analyzer.guarded():
            self._driver.show(list(self._terms[:4]), slot)
        return "four traces were taken with no error; a driver cannot read the screen back"

    def restore(self) -> str:
        """Put the stimulus back over a new connection, which ends whatever an interrupt left under way."""
        try:
            self._analyzer.connect()
            self._driver.configure(self._found)
            now = self._driver.stimulus()
        except Exception as error:
            raise InstrumentError(f"{explain(error)} Set it back by hand to {describe(self._found)}.") from error
        if differences(self._found, now):
            raise InstrumentError(f"The analyzer has {describe(now)}: set it back by hand to {describe(self._found)}.")
        return f"read back {describe(now)}, as it was found"
