"""A range of one parameter."""

from dataclasses import dataclass

from analytic.algebra.numbers import Numbers


@dataclass(frozen=True)
class Span:
    """A range of one parameter, sampled uniformly or uniformly in its logarithm."""

    low: float
    high: float
    log: bool = False

    def at(self, fraction: Numbers) -> Numbers:
        """The value that lies this fraction of the way along."""
        if self.log:
            return self.low * (self.high / self.low) ** fraction
        return self.low + (self.high - self.low) * fraction
