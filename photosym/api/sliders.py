"""The report's sliders. Every position is solved here, so that the page has only to draw."""

import math
import warnings
from collections.abc import Hashable, Mapping, Sized
from dataclasses import dataclass, field
from itertools import product

import numpy as np
from jinja2.utils import htmlsafe_json_dumps
from markupsafe import Markup
from numpy.typing import ArrayLike

from analytic.errors import InputError, LimitError, PhotosymWarning, SolveError
from analytic.model.model import Model, described
from numeric.explore.curves import curves
from numeric.landmarks.landscape import Landscape
from numeric.progress import counted
from photosym.api.result import Json
from photosym.api.settled import cautions, headline
from photosym.api.steady import SteadyState, steady_state
from photosym.api.sweep import grid_of
from photosym.plots.sketches import Range, rounded, steady_axes, thinned

MAX_SLIDERS, MAX_POSITIONS = 3, 2500
#: Bytes, which with the font and the figures leave the page under 5 MB.
_ROOM = 2_200_000
#: The most points of a curve: the first of these with which all fit in that room.
_POINTS = 150, 60, 40, 30, 20, 15
#: The share of positions with one axis of each kind. A few narrow peaks are far higher than most.
_HELD = {"loads": 0.9, "hosts": 0.7, "growth": 0.9, "flow": 0.9}
_SEEN = 1e-4  # the least density that is drawn, as a share of the highest
_FEWEST_LOADS, _MOST_BARS, _MOST_MARKS = 20, 30, 6
#: The values of the usual sliders: many, and few for a model that is slow to solve.
_LIGHTS = [0, 0.5, 1, 1.5, 2, 3, 4, 5, 7.5, 10, 15, 20, 30, 40, 50], [0, 1, 2, 5, 10, 20, 35, 50]
_CONTROLS = [x / 10 for x in range(11)], [0, 0.25, 0.5, 0.75, 1]
_UNSTABLE = (
    "The dashed curves are those of that state, which cannot show whether symbionts help or harm. "
    "Use simulate to see what the culture does."
)

#: Loads with their values, those that matter most to the drawing first.
Curve = list[tuple[int, float]]


def slider_values(model: Model, vary: Mapping[str, ArrayLike] | None) -> dict[str, list[float]]:
    """The values of each slider, ascending: those asked for, or else light and control."""
    if vary is None:
        return _usual_values(model)
    if not isinstance(vary, Mapping):
        raise InputError('vary takes the values of each slider, as in {"L": [0, 10, 20]}.')
    if not vary:
        return {}
    if len(vary) > MAX_SLIDERS:
        raise LimitError(f"{len(vary)} sliders are past the limit of {MAX_SLIDERS}.")
    counts = [len(x) if isinstance(x, Sized) and np.iterable(x) else 1 for x in vary.values()]
    if math.prod(counts) > MAX_POSITIONS:
        raise LimitError(
            f"The sliders have {math.prod(counts):,} positions together, past the limit of "
            f"{MAX_POSITIONS:,} that keeps the page small. Give fewer values, or use sweep."
        )
    grid = grid_of(model, vary)
    structure = grid.model.structure
    for name, values in grid.axes.items():
        if len(values) < 2:
            raise InputError(f"A slider needs two or more values, and {name} has one.")
        if (outside := values[~structure.domain(name).holds(values)]).size:
            raise InputError(f"{structure.outside(name, outside[0])}.")
        if name not in structure.felt:
            message = f"The slider for {name} has no effect: no rate of this model uses it."
            warnings.warn(message, PhotosymWarning, stacklevel=3)
    # An even spacing leaves such values as 0.30000000000000004.
    return {x: sorted({rounded(z, 15) for z in y}) for x, y in grid.axes.items()}


def _is_slow(model: Model) -> bool:
    """Whether a steady state takes tens of milliseconds, so that the report shows fewer."""
    return bool(model.structure.jumps or model.structure.surroundings)


def _can_vary(model: Model, name: str) -> bool:
    """Whether a parameter is a number of the user's choosing that has some effect."""
    structure = model.structure
    is_pool = name in structure.surroundings.pools
    return name in structure.inputs and name in structure.felt and not is_pool


def _usual_values(model: Model) -> dict[str, list[float]]:
    """Each passes through the model's own value. There is none for what the rates ignore."""
    found, is_slow = {}, _is_slow(model)
    for name, values in {"L": _LIGHTS[is_slow], "gamma": _CONTROLS[is_slow]}.items():
        if _can_vary(model, name):
            own = model.values[name]
            stretch = math.ceil(1.25 * own / values[-1]) if own > values[-1] else 1
            found[name] = sorted({own, *(rounded(x * stretch, 15) for x in values)})
    return found


@dataclass
class _Frame:
    """What the page shows at one position."""

    words: list[str]
    landscape: Landscape | None = None
    is_unstable: bool = False
    last_load: float = _FEWEST_LOADS
    curves: dict[str, Curve] = field(default_factory=dict)
    marks: dict[str, list[float]] = field(default_factory=dict)
    axes: dict[str, list[float]] = field(default_factory=dict)


def sliders(model: Model, values: Mapping[str, list[float]]) -> dict[str, Json]:
    """All that the page's script draws.

    ``frames`` has the positions in order, the last slider moving fastest, and ``own`` is the model
    itself. Each names its sentences, curves and axes by their places in ``shared``.
    """
    positions = [dict(zip(values, x, strict=True)) for x in product(*values.values())]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhotosymWarning)  # a frame has its own cautions
        frames = [_solved(model, x) for x in counted([*positions, {}], "Solving the sliders")]
    across = steady_axes([(0, x.last_load) for x in frames], _HELD["loads"], is_whole=True)
    for frame, ticks in zip(counted(frames, "Drawing the sliders"), across, strict=True):
        frame.axes["loads"] = ticks
        _add_rates(frame, int(ticks[-1]))
    for name in ("hosts", "growth", "flow"):
        up = steady_axes([_heights(x, name) for x in frames], _HELD[name])
        for frame, ticks in zip(frames, up, strict=True):
            frame.axes[name] = ticks
    knobs = [_knob(model, name, x) for name, x in values.items()]
    for most in _POINTS:
        if len(as_script(found := {"knobs": knobs, **_packed(frames, most)}).encode()) <= _ROOM:
            return found
    raise LimitError("These sliders would take the page past 5 MB. Give fewer values.")


def as_script(data: Json) -> Markup:
    """JSON that cannot end the script element that holds it."""
    return htmlsafe_json_dumps(data, separators=(",", ":"), ensure_ascii=False, allow_nan=False)


def _packed(frames: list[_Frame], most: int) -> dict[str, Json]:
    """The frames with so many points a curve, and with what they share written once."""
    shared: dict[Hashable, int] = {}

    def place(part: Hashable) -> int:
        return shared.setdefault(part, len(shared))

    def places(name: str, curve: Curve) -> list[int]:
        is_bars = name == "hosts" and len(curve) == max(curve)[0] - min(curve)[0] + 1
        return [place(x) for x in zip(*sorted(curve if is_bars else curve[:most]), strict=True)]

    *drawn, own = (
        {
            "words": list(map(place, frame.words)),
            **({"unstable": True} if frame.is_unstable else {}),
            "marks": frame.marks,
            "curves": {name: places(name, x) for name, x in frame.curves.items()},
            "axes": {name: place(tuple(x)) for name, x in frame.axes.items()},
        }
        for frame in frames
    )
    return {"frames": drawn, "own": own, "shared": list(shared)}


def _knob(model: Model, name: str, values: list[float]) -> dict[str, Json]:
    """A slider, which starts as near as it can to the model's own value."""
    about, own = described(model, name), model.values.get(name, values[0])
    digits = next(n for n in range(4, 18) if len({f"{x:.{n}g}" for x in values}) == len(values))
    return {
        "name": name,
        "meaning": about.meaning,
        "values": values,
        "labels": [f"{rounded(x, digits):.{max(digits, 6)}g} {about.unit}".strip() for x in values],
        "start": int(np.abs(np.subtract(values, own)).argmin()),
    }


def _solved(model: Model, settings: Mapping[str, float]) -> _Frame:
    try:
        steady = steady_state(model.replace(**settings))
        if steady.stable:
            frame = _Frame([steady.effect(), headline(steady), *cautions(steady)], steady.landscape)
        else:  # to follow its cycles would take seconds
            frame = _Frame([headline(steady), _UNSTABLE], steady.landscape, is_unstable=True)
    except (InputError, SolveError) as error:
        return _Frame(["The model cannot be solved here.", str(error)])
    marks = steady.landscape
    found = {x: getattr(marks, x) for x in ("k_plus", "k_minus", "k_max", "k_min")}
    found["k_lambda"] = [x for x in [marks.marks["k_lambda"]] if x is not None]
    frame.marks = {
        name: [round(x) if x >= 1000 else rounded(x) for x in loads[:_MOST_MARKS]]
        for name, loads in found.items()
        if loads
    }
    shown = marks.k_plus[:_MOST_MARKS]
    if steady.total:
        frame.curves["hosts"] = _distribution(steady)
        shown = [*shown, max(frame.curves["hosts"])[0]]
    frame.last_load = max(1.1 * max(shown, default=0), _FEWEST_LOADS)
    return frame


def _distribution(steady: SteadyState) -> Curve:
    """Hosts by load, where there are any to see. A narrow one keeps every load, for its bars."""
    first, last = np.flatnonzero(steady.phi > _SEEN * steady.phi.max())[[0, -1]].tolist()
    phi = steady.phi[first : last + 1]
    kept = range(len(phi)) if len(phi) <= _MOST_BARS else thinned(phi, _POINTS[0])
    return [(first + i, rounded(phi[i])) for i in kept]


def _add_rates(frame: _Frame, last: int) -> None:
    if frame.landscape is None:
        return
    with np.errstate(all="ignore"):
        found = curves(frame.landscape.model, last)
    for name, values in (("growth", found.growth), ("flow", found.flow)):
        if (finite := values[np.logical_and.accumulate(np.isfinite(values))]).size:
            frame.curves[name] = [(i, rounded(finite[i], 6)) for i in thinned(finite, _POINTS[0])]


def _heights(frame: _Frame, name: str) -> Range:
    """The range of a curve. Densities start at 0, and the flow is read by where it is 0."""
    values = [x for _, x in frame.curves.get(name, [])] or [0]
    shown = values if name == "growth" else [0, *values]
    return min(shown), max(shown)
