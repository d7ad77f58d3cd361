"""The data of the preprint's five figures, from the parameters in their captions."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from analytic.errors import InputError
from analytic.model.model import Model
from numeric.batch import Batch
from numeric.explore.curves import curves
from numeric.landmarks.landscape import landscape_of
from numeric.landmarks.shapes import Shapes, lowest
from numeric.steady.state import Steady
from numeric.steady.summaries import steady_states
from photosym.api.evolve import evolve
from photosym.api.result import as_model
from photosym.files.models import load

_LAST = 500


def _scenario(model: Model, name: str) -> Model:
    """The model with whatever a scenario changes from the defaults."""
    defaults = Model().full_settings
    return model.replace(
        **{x: value for x, value in load(name).settings.items() if value != defaults.get(x)}
    )


def _densities(model: Model, gammas: tuple[float, ...]) -> pd.DataFrame:
    states = {gamma: Steady.of(model.replace(gamma=gamma)) for gamma in gammas}
    return pd.concat(
        [
            pd.DataFrame({"gamma": gamma, "k": np.arange(len(x.phi)), "phi": x.phi})
            for gamma, x in states.items()
        ],
        ignore_index=True,
    )


def rates(model: Model) -> pd.DataFrame:
    """Figure 1: r_k and v_k for cheap and for costly trading, at three strengths of control."""
    tradings = {"cheap": model, "costly": model.replace(z_s=0.25, kappa_h=100)}
    frames = []
    for trading, traded in tradings.items():
        for gamma in (0.0, 0.2, 1.5):
            found = curves(traded.replace(gamma=gamma), _LAST)
            columns = {"k": found.loads.astype(int), "r": found.growth, "v": found.flow}
            frames.append(pd.DataFrame({"trading": trading, "gamma": gamma, **columns}))
    return pd.concat(frames, ignore_index=True)


def control(model: Model) -> pd.DataFrame:
    """Figure 2: steady states as control grows, and at gamma = 0.1 the eigenvector of A."""
    table = _densities(model, (0.1, 0.0, 0.2, 0.4, 0.6))
    weak = Steady.of(model.replace(gamma=0.1))
    scaled = weak.eigenvector * weak.phi.max() / weak.eigenvector.max()
    table["eigenvector"] = pd.Series(scaled[: len(weak.phi)])
    return table.assign(k_lambda=landscape_of(model).marks["k_lambda"] or np.nan)


def double_peak(model: Model) -> pd.DataFrame:
    """Figure 3: steady states when growth has two maxima."""
    return _densities(_scenario(model, "double-peak"), (0.2, 0.5, 0.8))


def light(model: Model) -> pd.DataFrame:
    """Figure 4: the total and the mean load against light, at four strengths of control."""
    lights = np.union1d(np.linspace(0, 50, 251), np.linspace(0, 4, 161)).round(10)
    table = pd.merge(
        pd.DataFrame({"gamma": [0, 0.25, 0.5, 1]}),
        pd.DataFrame({"L": np.unique(lights)}),
        how="cross",
    )
    batch = Batch(model, {name: table[name] for name in table})
    found, shapes = steady_states(batch).or_raise(), Shapes(batch)
    with np.errstate(all="ignore"):
        balanced = lowest(shapes.values(shapes.roots.balance[0]))[:, 0]
    return table.assign(total=found["total"], mean_load=found["mean_load"], k_lambda=balanced)


def evolution(model: Model) -> pd.DataFrame:
    """Figure 5: the population and the invasibility plot, as the cost of control rises."""
    gammas, frames = np.linspace(0, 1, 101).round(10), []
    for cost in (5e-8, 11e-8, 15e-8, 20e-8):
        found = evolve(_scenario(model, "control-cost").replace(Q_1=cost), "gamma", gammas)
        pairs = pd.DataFrame(
            {"resident": np.repeat(gammas, len(gammas)), "mutant": np.tile(gammas, len(gammas))}
        )
        pairs = pairs.assign(
            total=np.repeat(found.total, len(gammas)), fitness=found.fitness.ravel(), kind="pair"
        )
        points = [
            {
                "resident": x.value,
                "mutant": x.value,
                "total": x.total,
                "fitness": 0.0,
                "kind": x.kind,
            }
            for x in found.singular
        ]
        frames += [x.assign(Q_1=cost) for x in (pairs, pd.DataFrame(points)) if len(x)]
    return pd.concat(frames, ignore_index=True)[
        ["Q_1", "kind", "resident", "mutant", "total", "fitness"]
    ]


FIGURES: dict[str, Callable[[Model], pd.DataFrame]] = {
    "figure1_rates": rates,
    "figure2_control": control,
    "figure3_double_peak": double_peak,
    "figure4_light": light,
    "figure5_evolution": evolution,
}


def figure_data(number: int, model: Model | None = None) -> pd.DataFrame:
    """The table behind one of the preprint's figures, 1 to 5. `plots.paper_figure` draws it."""
    if number not in range(1, len(FIGURES) + 1):
        raise InputError(f"The preprint has figures 1 to {len(FIGURES)}, not {number!r}.")
    if model is not None and as_model(model).structure.surroundings:
        raise InputError(
            "The preprint's figures are for surroundings that stand still. With pools, sums or "
            "another crowding law, use sweep and evolve."
        )
    return list(FIGURES.values())[number - 1](Model() if model is None else as_model(model))
