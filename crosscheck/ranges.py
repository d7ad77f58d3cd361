"""Random settings from the two ranges on which the toolkit is validated."""

from collections.abc import Iterator

import numpy as np

from analytic.model.parameters import DEFAULTS
from numeric.span import Span

PAPER_RANGE = {
    "z_h": Span(0.05, 1),
    "z_s": Span(0.05, 1),
    "L": Span(0.5, 50),
    "gamma": Span(0, 2),
    "kappa_h": Span(10, 2000, log=True),
    "Q": Span(1e-8, 2e-7, log=True),
}
_WIDE_RANGE = {
    **PAPER_RANGE,
    **{
        name: Span(DEFAULTS[name] / 2, DEFAULTS[name] * 2, log=True)
        for name in ("lambda_h", "lambda_F", "a", "b", "F", "kappa_L", "alpha_d", "K")
    },
    "beta_l": Span(1e-4, 1, log=True),
    "beta_g": Span(1, 1000, log=True),  # times beta_l
}
RANGES = {"paper": PAPER_RANGE, "wide": _WIDE_RANGE}


def draws(count: int, seed: int, name: str = "paper") -> Iterator[dict[str, float]]:
    """Settings with six significant digits, so that a printed command repeats them exactly."""
    generator = np.random.default_rng(seed)
    for _ in range(count):
        settings = {key: span.at(generator.random()) for key, span in RANGES[name].items()}
        if "beta_g" in settings:
            settings["beta_g"] *= settings["beta_l"]
        yield {key: float(f"{value:.6g}") for key, value in settings.items()}
