"""Monte Carlo: does the k = 2 band cover the truth as often as it claims?"""

import numpy as np
import pytest

import trdlab
from tests.truth import Bench


def coverage(noise, contact, connections, degrees, runs=150):
    covered = []
    for seed in range(runs):
        bench = Bench(seed, points=51, noise=noise, contact=contact)
        first, *more = (bench.arguments(degrees) for _ in range(connections))
        repeats = {name: [a[name] for a in more] for name in ("thru", "reflect")}
        for k in range(len(degrees)):
            repeats[f"delay{k + 1}" if len(degrees) > 1 else "delay"] = [a["delays"][k][0] for a in more]
        chip = trdlab.solve(**first, repeats=repeats).deembed(bench.device(0.3e-3), 0.3e-3)
        error = (chip.s - bench.chip) * np.exp(-1j * np.angle(chip.s))
        covered.append(np.abs(np.stack([error.real, error.imag], axis=-1)) <= 2 * chip.uncertainty)
    return np.mean(covered)


@pytest.mark.parametrize(
    ("noise", "contact", "connections", "degrees"),
    [
        (1e-3, 0, 5, [90]),
        (0, 3e-3, 5, [90]),
        (5e-4, 2e-3, 5, [90]),
        (5e-4, 2e-3, 3, [60, 130]),
        (1e-3, 1e-3, 10, [90]),
    ],
)
def test_coverage(noise, contact, connections, degrees):
    assert 0.93 <= coverage(noise, contact, connections, degrees) <= 0.97


def test_no_repeats_claim_no_uncertainty():
    bench = Bench(0, noise=1e-3)
    assert trdlab.solve(**bench.arguments()).deembed(bench.device()).uncertainty is None
