"""Write Touchstone 1 and 2, as real and imaginary parts at full precision."""

import warnings
from dataclasses import replace
from functools import lru_cache

import numpy as np

from trdlab import units
from trdlab.errors import FileWarning, InputError
from trdlab.files import header
from trdlab.files.formats.touchstone.remarks import would_mislead
from trdlab.files.formats.touchstone.rows import NOISE_WIDTH
from trdlab.files.numbers import DEFAULT_OHM, table, table_text
from trdlab.rf import grid
from trdlab.rf.sweep import PARAMETERS, Sweep


def render(sweep: Sweep, version: int) -> str:
    """The text of a whole file, in `version` 1 or 2."""
    sweep = _finite_points(sweep)
    _check_writable(sweep)
    rows = _network_rows(sweep)
    resistances = _fixed_resistances(sweep)
    if resistances is None:
        rows = _with_hfss_impedances(sweep, rows)
        resistances = [DEFAULT_OHM] * sweep.ports
    body = _version_1(sweep, resistances, rows) if version == 1 else _version_2(sweep, resistances, rows)
    return "\n".join([*_comments(sweep), *body, ""])


def _comments(sweep: Sweep) -> list[str]:
    """One that described the columns or impedances of another file is quoted, so that it is not taken for ours."""
    z0 = tuple(sweep.z0[0].tolist())
    return [_comment(text, z0) for text in header.lines(sweep)]


@lru_cache  # the results of a batch share all their comments but one
def _comment(text: str, z0: tuple[complex, ...]) -> str:
    quote = "> " if would_mislead(text.strip(), np.array(z0)) else ""
    return f"! {quote}{text}".rstrip()


def _check_writable(sweep: Sweep) -> None:
    if (sweep.f[1:] <= sweep.f[:-1]).any():
        raise InputError(
            "Touchstone needs rising frequencies, and other tools would drop rows of this sweep or take them "
            "for noise data. Write .cti or .csv, which keep every row; or sweep again, upward and with no overlap."
        )
    if sweep.noise is None:
        return
    has_noise_rows = np.shape(sweep.noise)[1:] == (NOISE_WIDTH,) and len(sweep.noise) > 0
    if sweep.ports != 2 or not has_noise_rows:
        raise InputError("Noise data belongs to a two-port, in rows of five numbers: correct it, or set it to None.")


def _network_rows(sweep: Sweep) -> str:
    """A line for each point: the frequency, and then S11, S21, S12 and S22."""
    s21_first = np.ascontiguousarray(sweep.s.transpose(0, 2, 1))
    real_and_imaginary = s21_first.reshape(sweep.f.size, -1).view(float)
    return table_text(np.concatenate([sweep.f[:, None], real_and_imaginary], axis=1), " ")


def _fixed_resistances(sweep: Sweep) -> list[float] | None:
    """Each port's reference in ohm, or None unless it is real, positive and the same at every frequency."""
    first = sweep.z0[0].tolist()
    is_fixed = not sweep.z0.strides[0] or (sweep.z0 == first).all()  # the first is usual, and needs no pass
    if is_fixed and all(ohm.real > 0 and ohm.imag == 0 for ohm in first):
        return [float(ohm.real) for ohm in first]
    return None


def _with_hfss_impedances(sweep: Sweep, rows: str) -> str:
    message = "The reference impedance varies or is complex; only tools that read HFSS's comments will see it."
    warnings.warn(message, FileWarning, stacklevel=2)
    impedances = table(np.ascontiguousarray(sweep.z0).view(float), " ")
    return "\n".join(f"{row}\n! Port Impedance {z0}" for row, z0 in zip(rows.split("\n"), impedances, strict=True))


def _option_line(ohm: float) -> str:
    return f"# Hz S RI R {ohm!r}"


def _version_1(sweep: Sweep, resistances: list[float], rows: str) -> list[str]:
    ohm = resistances[0]
    if ohm != resistances[-1]:
        raise InputError("Touchstone 1 has one reference impedance, and these ports differ: write .ts.")
    lines = [_option_line(ohm), rows]
    if sweep.noise is not None:
        # Only a step back in frequency tells other tools where the noise data starts.
        first_noise_hz = sweep.noise[0, 0]
        if first_noise_hz > sweep.f[-1]:
            raise InputError("Touchstone 1 cannot hold noise data that starts above the sweep: write .ts.")
        if first_noise_hz == sweep.f[-1]:
            message = "scikit-rf misreads noise data that starts at the last frequency; .ts is safe."
            warnings.warn(message, FileWarning, stacklevel=2)
        lines += table(sweep.noise / [1, 1, 1, 1, ohm], " ")  # Rn is normalised to R
    return lines


def _version_2(sweep: Sweep, resistances: list[float], rows: str) -> list[str]:
    lines = ["[Version] 2.0", _option_line(resistances[0]), f"[Number of Ports] {sweep.ports}"]
    if sweep.ports == 2:
        lines.append("[Two-Port Data Order] 21_12")
    lines.append(f"[Number of Frequencies] {sweep.f.size}")
    if sweep.noise is not None:
        lines.append(f"[Number of Noise Frequencies] {len(sweep.noise)}")
    lines.append(f"[Reference] {' '.join(map(repr, resistances))}")
    lines += ["[Network Data]", rows]
    if sweep.noise is not None:
        lines += ["[Noise Data]", *table(sweep.noise, " ")]
    lines.append("[End]")
    return lines


def _finite_points(sweep: Sweep) -> Sweep:
    """Touchstone has no NaN, and most tools reject a file with one."""
    if np.isfinite(sweep.s).all():
        return sweep
    absent = np.asarray(np.isnan(sweep.s).all(axis=0))
    if sweep.ports == 2 and absent[0, 1] and absent[1, 0] and not absent.all():  # of a calibration of reflections
        note = f"Written as 0, having no value: {', '.join(name for name, at in PARAMETERS.items() if absent[at])}"
        warnings.warn(note + ".", FileWarning, stacklevel=2)
        sweep = replace(sweep, s=np.where(absent, 0, sweep.s), comments=(*sweep.comments, note))
    good = np.asarray(np.isfinite(sweep.s).all(axis=(1, 2)))
    if good.all():
        return sweep
    if not good.any():
        raise InputError("The sweep has no finite point to write: check the data that it came from.")
    note = f"Left out, having no value: {units.bands(grid.bands(sweep.f, ~good), most=None)}"
    warnings.warn(note + ".", FileWarning, stacklevel=2)
    return replace(sweep, f=sweep.f[good], s=sweep.s[good], z0=sweep.z0[good], comments=(*sweep.comments, note))
