"""Make synthetic_light.csv: made-up measurements of load and density across a light gradient."""

from pathlib import Path

import numpy as np

import photosym

TRUTH = photosym.Model(gamma=0.5, z_s=0.6)


def synthetic(seed: int = 1) -> str:
    """Three replicates at ten lights, with normal noise of 6 symbionts and 12 hosts per ml."""
    noise = np.random.default_rng(seed)
    lines = [
        "# Synthetic data, not measurements: gamma = 0.5, z_s = 0.6, plus noise.",
        "L,mean_load,total",
    ]
    for light in (1, 2, 4, 6, 9, 13, 18, 25, 35, 50):
        steady = photosym.steady_state(TRUTH.replace(L=light))
        for _ in range(3):
            load, total = noise.normal([steady.mean_load, steady.total], [6, 12])
            lines.append(f"{light},{load:.1f},{total:.0f}")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("synthetic_light.csv").write_text(synthetic())
