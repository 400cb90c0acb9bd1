"""Twelve terms from two calibrated ports and a known thru, and the one identity that they must satisfy."""

from collections.abc import Sequence

import numpy as np

from trdlab.rf.methods.sol.port import Port, PortTerms
from trdlab.rf.sweep import Array, entries, flipped
from trdlab.rf.terms import TwelveTerms, correct_reflection


def twelve_terms(ports: Sequence[Port], raw: Array, thru: Array, leak: Array) -> TwelveTerms:
    """From the `raw` thru, its definition and the raw isolation. A lone port serves both ways, as on one path."""
    forward = _one_way(ports[0].terms, raw, thru, leak[:, 1, 0])
    if len(ports) == 1:
        return TwelveTerms(*forward, *forward)
    return TwelveTerms(*forward, *_one_way(ports[1].terms, flipped(raw), flipped(thru), leak[:, 0, 1]))


def consistency(e: TwelveTerms) -> Array:
    """It is 1 if the twelve terms are those of two error boxes and a switch, as an analyzer's are."""
    return np.asarray(e.etf * e.etr / ((e.err + e.edr * (e.elf - e.esr)) * (e.erf + e.edf * (e.elr - e.esf))))


def _one_way(port: PortTerms, raw: Array, thru: Array, leak: Array) -> tuple[Array, ...]:
    s11, s12, s21, s22 = entries(thru)
    beyond = correct_reflection(raw[:, 0, 0], *port) - s11
    load_match = beyond / (s12 * s21 + s22 * beyond)
    echoes = (1 - port.match * s11) * (1 - load_match * s22) - port.match * load_match * s12 * s21
    return (*port, leak, load_match, (raw[:, 1, 0] - leak) * echoes / s21)
