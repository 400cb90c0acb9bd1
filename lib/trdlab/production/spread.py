"""Means, sigmas and Cpk of values that come one at a time, and are not kept."""

import math
from collections import defaultdict
from collections.abc import Iterable
from decimal import Context, Decimal
from fractions import Fraction

from trdlab_schemas.lots import Figure

CPK_SIGMAS = 3  # by the definition of Cpk
_DECIMALS = Context(prec=40)  # for a square root: more digits than a float has, and no overflow


class Spread:
    """Of the finite values that were added. Its sums are exact, so values that are all alike have a sigma of 0."""

    def __init__(self, others: Iterable["Spread"] = ()) -> None:
        """It starts with the values of the `others`."""
        self.n = 0
        # Of the values' numerators, by their denominators. Those are powers of two, so there are few.
        self._sums = defaultdict[int, int](int)
        self._squares = defaultdict[int, int](int)
        for other in others:
            self.n += other.n
            for denominator, total in other._sums.items():
                self._sums[denominator] += total
                self._squares[denominator] += other._squares[denominator]

    def add(self, value: float) -> None:
        if math.isfinite(value):
            numerator, denominator = value.as_integer_ratio()
            self.n += 1
            self._sums[denominator] += numerator
            self._squares[denominator] += numerator * numerator

    def _total(self) -> Fraction:
        return sum((Fraction(total, denominator) for denominator, total in self._sums.items()), Fraction())

    @property
    def mean(self) -> float | None:
        return float(self._total() / self.n) if self.n else None

    @property
    def sigma(self) -> float | None:
        """The sample standard deviation."""
        if self.n < 2:
            return None
        squares = sum(Fraction(total, denominator**2) for denominator, total in self._squares.items())
        variance = (squares - self._total() ** 2 / self.n) / (self.n - 1)
        return float(_DECIMALS.divide(Decimal(variance.numerator), Decimal(variance.denominator)).sqrt(_DECIMALS))


class Capability:
    """How far inside its limits one figure lies, over the parts that were added."""

    def __init__(self) -> None:
        self._above_low = Spread()
        self._below_high = Spread()

    def add(self, figure: Figure) -> None:
        if figure.low is not None:
            self._above_low.add(figure.value - figure.low)
        if figure.high is not None:
            self._below_high.add(figure.high - figure.value)

    @property
    def cpk(self) -> float | None:
        """The mean distance inside the nearer limit, in units of three sample standard deviations."""
        sides = [(side.mean, side.sigma) for side in (self._above_low, self._below_high)]
        return min((mean / (CPK_SIGMAS * sigma) for mean, sigma in sides if sigma and mean is not None), default=None)
