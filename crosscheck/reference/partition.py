"""The split of symbionts at division, written out plainly. It shares no code with the solver's."""

import numpy as np
from scipy.stats import binom


def daughters(partition: str, synchrony: np.ndarray) -> np.ndarray:
    """[i, j] is the chance that a daughter of a host at load j has load i, or more if i is last."""
    count = len(synchrony)
    mothers, before = np.arange(count), np.arange(2 * count - 1)[:, None]
    doubled = binom.pmf(before - mothers, mothers, synchrony)
    if partition == "random":
        shared = binom.pmf(before, before.T, 0.5)
    else:
        shared = 0.5 * (before == before.T // 2) + 0.5 * (before == before.T - before.T // 2)
    shared[count - 1] = shared[count - 1 :].sum(axis=0)
    return np.asarray(shared[:count] @ doubled)
