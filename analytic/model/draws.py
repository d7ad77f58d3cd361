"""The random whole numbers that a new load may hold, each with its moments.

A host's symbionts can also be split between its daughters. Each symbiont first divides with the
chance `synchrony`. The daughters then get half each (``even``), or each symbiont goes to one or
the other by the toss of a coin (``random``).
"""

from typing import ClassVar

import sympy as sp

from analytic.model import terms
from analytic.model.parameters import FRACTION, NON_NEGATIVE, Domain, Quantity

SYNCHRONY = Quantity(
    "synchrony", r"\sigma", "", FRACTION, "chance that a symbiont divides when its host does", 1.0
)
synchrony = sp.Symbol(SYNCHRONY.name)


class Draw(sp.Function):  # type: ignore[misc]
    """A random whole number from 0 up. Its last argument is its `parameter`, and may be any number.

    One before that is a whole number of `trials`.
    """

    is_number, is_real = False, True
    #: What the parameter is called, and where it must lie.
    word: ClassVar[str] = "mean"
    domain: ClassVar[Domain] = NON_NEGATIVE

    @property
    def parameter(self) -> sp.Expr:
        """Its chance, or its mean."""
        return self.args[-1]

    @property
    def trials(self) -> sp.Expr:
        """0 for a draw that has none."""
        return sp.Add(*self.args[:-1])

    @property
    def most(self) -> sp.Expr:
        """Its greatest value."""
        return sp.oo

    def log_generating(self, z: sp.Expr) -> sp.Expr:
        """The logarithm of the mean of z to its power, or a bound on it. z may be below 1."""
        raise NotImplementedError

    def cumulant(self, order: int) -> sp.Expr:
        """Its mean (1) or its variance (2)."""
        t = sp.Dummy()
        return sp.factor_terms(sp.expand(self.log_generating(sp.exp(t)).diff(t, order).subs(t, 0)))


class poisson(Draw):
    """With this mean."""

    def log_generating(self, z: sp.Expr) -> sp.Expr:
        """See `Draw`."""
        return self.parameter * (z - 1)


class geometric(Draw):
    """From 0, with this mean."""

    def log_generating(self, z: sp.Expr) -> sp.Expr:
        """See `Draw`. It is not real where the mean is infinite."""
        return -sp.log(1 - self.parameter * (z - 1))


class binomial(Draw):
    """The successes in some trials, each with this chance."""

    word, domain = "chance", FRACTION

    @property
    def most(self) -> sp.Expr:
        """See `Draw`."""
        return self.trials

    def log_generating(self, z: sp.Expr) -> sp.Expr:
        """See `Draw`."""
        return self.trials * sp.log(1 + self.parameter * (z - 1))


class Split(Draw):
    """One daughter's part of so many symbionts, at this synchrony. Her sister has the rest."""

    word, domain = SYNCHRONY.name, FRACTION

    @property
    def most(self) -> sp.Expr:
        """See `Draw`."""
        return 2 * self.trials

    def copies(self, z: sp.Expr) -> sp.Expr:
        """The generating function of what one symbiont has become just before its host divides."""
        return (1 - self.parameter) * z + self.parameter * z**2


class random_split(Split):
    """Each copy goes to either daughter."""

    def log_generating(self, z: sp.Expr) -> sp.Expr:
        """See `Draw`."""
        return self.trials * sp.log(self.copies((1 + z) / 2))


class even_split(Split):
    """Each copy counts as half, and an odd one goes to either daughter."""

    def log_generating(self, z: sp.Expr) -> sp.Expr:
        """See `Draw`. Unless every symbiont divides, it takes a half always to be rounded."""
        half = sp.sqrt(z)
        rounding = terms.step(1 - self.parameter) * sp.log((half + 1 / half) / 2)
        return self.trials * sp.log(self.copies(half)) + rounding

    def cumulant(self, order: int) -> sp.Expr:
        """See `Draw`. Here the rounding has its true chance."""
        t = sp.Dummy()
        halves = self.trials * sp.log(self.copies(sp.exp(t / 2))).diff(t, order).subs(t, 0)
        is_odd = (1 - sp.expand(self.copies(sp.S.NegativeOne)) ** self.trials) / 2
        return sp.factor_terms(sp.expand(halves)) + (is_odd / 4 if order == 2 else 0)


#: The splits, by the word that `partition` takes.
PARTITIONS: dict[str, type[Split]] = {"even": even_split, "random": random_split}
