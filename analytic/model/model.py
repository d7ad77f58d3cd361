"""`Model`: a validated, immutable set of settings."""

import keyword
import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from types import MappingProxyType
from typing import NoReturn

import mpmath
import numpy as np
import sympy as sp

from analytic.algebra.compiler import Values
from analytic.errors import InputError, LimitError, suggestion, unknown
from analytic.model import advice, surroundings
from analytic.model.draws import PARTITIONS, SYNCHRONY
from analytic.model.notation import settings_markdown, symbol_latex
from analytic.model.notes import Note, split_note
from analytic.model.parameters import (
    DEFAULTS,
    DENSITY,
    FINITE,
    PARAMETERS,
    PER_DAY,
    QUANTITIES,
    Quantity,
)
from analytic.model.parser import (
    ARROW,
    FUNCTIONS,
    NAME,
    parse,
    parse_event,
    parse_load,
    plain,
    reserved_word,
)
from analytic.model.rates import rates_of
from analytic.model.structure import NEWBORN, Structure, structure_of
from analytic.model.symbols import RESERVED

MAX_SETTINGS = 200

Setting = float | str
_DEFAULTS = {name: np.float64(value) for name, value in DEFAULTS.items()}


class Model:
    """The model of Dean et al. with some of its settings changed.

    Parameters
    ----------
    **settings : float or str
        A number or an arithmetic expression for any parameter, or for the terms ``C_F``, ``N_F``,
        ``C_L``, ``share``, ``upkeep`` and ``availability``, or for the rates ``C_k``, ``N_k``,
        ``c_k``, ``d_k``, ``g_k`` and ``l_k``. Terms and rates may use the load ``k``, rates
        ``step(x)``, and the last two ``r(k+1)``, ``r(k)`` and ``r(k-1)``. A name used in an
        expression becomes a new parameter, and needs a setting of its own. That may be a dictionary
        of its ``value``, ``unit``, ``meaning`` and ``latex`` symbol. Text of the form
        ``"RATE -> LOAD"`` adds an event, and ``"none"`` takes one away. Any expression may use
        ``sum(x)``, which is x summed over the hosts in a millilitre, and ``Phi``, their density.
    dX_dt : float or str, optional
        Makes the parameter X a pool with this rate of change. It starts at X's value.
    room : float or str, optional
        The factor by which crowding slows division, in place of ``1 - Phi/K``.
    newborn : float or str, optional
        The load of a newborn, whose mother keeps hers. Like an event's, it is a whole number made
        from ``k`` and at most one of ``binomial(n, p)``, ``poisson(mean)`` and ``geometric(mean)``.
    partition : str, optional
        ``"even"`` or ``"random"`` splits symbionts at division, and ``"none"`` does not. A split
        brings the term ``synchrony``, which is 1 unless set.

    Attributes
    ----------
    settings : mapping
        What was set, by name.
    values : mapping
        The value of every parameter, and of every term that does not depend on the load. Pools are
        at their start, and sums at that of 10 hosts with no symbiont.
    levels : mapping
        Empty, unless the model is `frozen` for its landmarks: then the values of pools and sums.

    Raises
    ------
    InputError
        For a value outside its domain, an unknown or unused name, or a bad expression.

    Examples
    --------
    >>> Model(gamma=0.5, Q="Q_0*(1 + gamma)", Q_0=2e-8).replace(L=5).L
    5.0
    """

    __slots__ = ("_notes", "levels", "settings", "structure", "values")
    _notes: Mapping[str, Note]
    levels: Mapping[str, Setting]
    settings: Mapping[str, Setting]
    structure: Structure
    values: Mapping[str, float]

    def __init__(self, /, **settings: object) -> None:
        plain_settings, notes = _normalised(settings)
        self._validate(plain_settings, inherited={}, levels={})
        object.__setattr__(self, "_notes", notes)

    def replace(self, /, **settings: object) -> "Model":
        """A model with these settings changed. Parameters that this leaves unused are dropped."""
        return self._with(settings, self.levels)

    def _with(self, settings: Mapping[str, object], levels: Mapping[str, Setting]) -> "Model":
        model = object.__new__(Model)
        plain_settings, notes = _normalised(settings)
        levels = {name: plain_settings.pop(name, level) for name, level in levels.items()}
        model._validate(plain_settings, _inherited(self, plain_settings), levels)
        kept = {name: x for name, x in self._notes.items() if name in model.settings}
        object.__setattr__(model, "_notes", kept | notes)
        return model

    def _validate(
        self,
        new: dict[str, Setting],
        inherited: Mapping[str, Setting],
        levels: Mapping[str, Setting],
    ) -> None:
        settings = _with_partition({**inherited, **new})
        for name in [x for x in new if x in inherited and new[x] == "none"]:
            removable = (*_of_events(inherited), *_separated(inherited)[0].equations)
            if name in removable and "none" not in settings:
                del settings[name], new[name]
        _refuse_misnamed(new, settings)
        structure = _structure(settings)
        if unused := [name for name in settings if name not in structure.used]:
            for name in unused:
                if name in new:
                    raise _unused(name, structure)
            settings = {name: value for name, value in settings.items() if name not in unused}
            structure = _structure(settings)
        inputs = _DEFAULTS | {
            name: np.float64(parse(value) if isinstance(value, str) else value)
            for name, value in settings.items()
            if name in structure.inputs and not _is_expression(value)
        }
        levels = {name: x for name, x in levels.items() if name in structure.inputs}
        if structure.surroundings:
            inputs = structure.started(inputs)
            inputs |= {
                x: np.float64(parse(y) if isinstance(y, str) else y) for x, y in levels.items()
            }
        values = structure.resolve(inputs)
        for name in (*settings, *(symbol.name for symbol in structure.constants)):
            if name in values and not structure.domain(name).holds(values[name]):
                raise _outside(structure, name, values[name], settings)
        _refuse_at_zero_load(structure, values, settings)
        rates_of(structure).refuse_broken_loads(values)
        floats = {name: float(value) for name, value in values.items()}
        object.__setattr__(self, "settings", MappingProxyType(settings))
        object.__setattr__(self, "levels", MappingProxyType(levels))
        object.__setattr__(self, "structure", structure)
        object.__setattr__(self, "values", MappingProxyType(floats))

    @property
    def full_settings(self) -> dict[str, Setting]:
        """The settings with every default written out, as results and model files record them."""
        return {**DEFAULTS, **self.settings, **self.levels}

    def exact_values(self) -> dict[str, mpmath.mpf]:
        """`values` at mpmath's current precision, reading each number as the decimal typed."""
        around = self.structure.around
        settings = self.full_settings | {x: self.levels.get(x, self.values[x]) for x in around}
        inputs = {name: _exact(settings[name]) for name in self.structure.inputs}
        return self.structure.resolve(inputs, "mpmath")

    def __getattr__(self, name: str) -> float:
        if name in Model.__slots__ or name not in self.values:
            raise AttributeError(f"Model has no attribute {name!r}")
        return self.values[name]

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"A Model is immutable. Use model.replace({name}={value!r}).")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("A Model is immutable. Use model.replace(...).")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self.full_settings == other.full_settings

    def __hash__(self) -> int:
        return hash(frozenset(self.full_settings.items()))

    def __reduce__(self) -> tuple[object, ...]:
        if self.levels:
            return frozen, (thawed(self), dict(self.values))
        return _rebuilt, (with_notes(self, self.settings),)

    def __repr__(self) -> str:
        return f"Model({', '.join(f'{name}={value!r}' for name, value in self.settings.items())})"

    def _repr_markdown_(self) -> str:
        return settings_markdown(
            self.structure, self.values, [described(self, x) for x in self.settings]
        )


def _rebuilt(settings: dict[str, object]) -> Model:
    return Model(**settings)


def frozen(model: Model, values: Values) -> Model:
    """A model whose pools and sums have some `levels`. Its landmarks are those at these levels."""
    return model._with({}, {name: float(values[name]) for name in model.structure.around})


def thawed(model: Model) -> Model:
    """The model that was frozen, with any other changes since."""
    return model._with({}, {}) if model.levels else model


def alone(model: Model) -> Model:
    """The hosts of a frozen model: one with no surroundings, whose pools and sums are parameters.

    Its rates, landmarks and shapes are the frozen model's. Its total is not.
    """
    texts = {x: y for x, y in _separated(model.settings)[1].items() if x not in model.levels}
    kept = surroundings.used_by_hosts(texts) | {*model.structure.of_events}
    kept |= {"partition", SYNCHRONY.name} if model.structure.partition else set()
    settings = {x: y for x, y in {**model.settings, **texts, **model.levels}.items() if x in kept}
    return Model(**with_notes(model, settings))


def _inherited(model: Model, new: Mapping[str, Setting]) -> Mapping[str, Setting]:
    """A model's settings, less any parameter of its own that would now be taken for an equation."""
    acting = model.structure.surroundings.equations
    doubtful = [
        x
        for x in model.settings.keys() - new.keys() - {*acting, *model.structure.of_events}
        if x in (surroundings.LAW, surroundings.DENSITY, NEWBORN) or surroundings.pool_in(x)
    ]
    if not doubtful:
        return model.settings
    texts = {x: y for x, y in {**model.settings, **new}.items() if isinstance(y, str)}
    used = surroundings.used_by_hosts(texts)
    if not _is_used(NEWBORN, texts):  # it would then be taken for a newborn's load
        used.discard(NEWBORN)
    return {x: y for x, y in model.settings.items() if x not in doubtful or x in used}


def _of_surroundings(model: Model, name: str) -> Note:
    """What a pool's equation, the crowding law or a sum is; nothing for any other name."""
    found = model.structure.surroundings
    if name in dict(found.sums):
        is_density = name == found.sums[0][0]
        meaning = "density of hosts" if is_density else f"{found.written(name)}, over all hosts"
        return Note(DENSITY if is_density else "", meaning)
    if name not in found.equations:
        return Note(meaning="a pool" if name in found.pools else "")
    if pool := surroundings.pool_in(name):
        unit = described(model, pool).unit
        return Note(unit and f"{unit} {PER_DAY}", f"rate of change of the pool {pool}")
    return Note(meaning="factor by which crowding slows division")


def described(model: Model, name: str) -> Quantity:
    """The symbol, unit and meaning of any setting of a model."""
    if name in model.structure.quantities:
        return model.structure.quantities[name]
    if name == "partition" and model.structure.partition:
        return Quantity(name, r"\mathrm{partition}", "", FINITE, "how daughters share symbionts")
    note = model._notes.get(name, Note())
    if name in model.structure.of_events:
        is_event = ARROW in str(model.settings[name])
        meaning = "an event: its rate, and the new load" if is_event else "load of a newborn"
        note = Note(**vars(note) | {"meaning": note.meaning or meaning})
    ours = _of_surroundings(model, name)
    return Quantity(
        name,
        symbol_latex(name, own_symbols(model)),
        note.unit or ours.unit,
        model.structure.domain(name),
        note.meaning or ours.meaning,
    )


def own_symbols(model: Model) -> dict[str, str]:
    """The LaTeX of those parameters that only some models have."""
    ours = {SYNCHRONY.name: SYNCHRONY.latex} if model.structure.partition else {}
    own = {name: note.latex for name, note in model._notes.items() if note.latex}
    for pool, change in model.structure.pools.items():
        symbol = symbol_latex(pool.name, own)
        ours |= {f"{pool}_{x}": rf"{{{symbol}}}^{{\mathrm{{{x}}}}}" for x in ("free", "even")}
        ours[change.name] = rf"\frac{{\mathrm{{d}}{symbol}}}{{\mathrm{{d}}t}}"
    return ours | ({surroundings.LAW: "u"} if model.structure.surroundings.has_law else {}) | own


def with_notes(model: Model, settings: Mapping[str, Setting]) -> dict[str, object]:
    """Settings as a file holds them: each that has a note is a table."""
    notes = {x: {y: z for y, z in vars(note).items() if z} for x, note in model._notes.items()}
    return {x: {"value": y, **notes[x]} if notes.get(x) else y for x, y in settings.items()}


def parameter_name(model: Model, name: str) -> str:
    """The plain spelling of a setting that can be given a number, or an error listing them."""
    known = _setting_names(model.structure)
    if plain(name) == SYNCHRONY.name not in known:
        raise InputError(f"This model has no synchrony.{advice.for_name(SYNCHRONY.name)}")
    if plain(name) in model.structure.of_events:
        raise InputError(f"{name} is no number. Put a parameter of your own in it, and vary that.")
    if plain(name) in model.levels:
        return plain(name)
    if plain(name) in dict(model.structure.surroundings.sums):
        raise InputError(f"{name} is a sum over hosts, so it is a result and cannot be varied.")
    if plain(name) not in known:
        raise unknown("parameter", name, known)
    return plain(name)


def _normalised(settings: Mapping[str, object]) -> tuple[dict[str, Setting], dict[str, Note]]:
    if len(settings) > MAX_SETTINGS:
        raise LimitError(f"{len(settings)} settings are past the limit of {MAX_SETTINGS}.")
    result, notes = dict[str, Setting](), dict[str, Note]()
    for given, value in settings.items():
        name = given if given in QUANTITIES else _own_name(given)
        if name in result:
            raise InputError(f"{name} is set twice, once as {given!r}. Keep one.")
        if isinstance(value, Mapping):
            value, notes[name] = split_note(name, value)
        result[name] = _setting(name, value)
    return result, notes


def _own_name(given: str) -> str:
    name = re.sub(r"^(d\w+) ?/ ?dt$", r"\1_dt", plain(given))
    if name in RESERVED and (mend := advice.for_name(name)):
        raise InputError(f"{name} cannot be set.{mend}")
    if keyword.iskeyword(name):
        raise InputError(f"{reserved_word(name)}.")
    if not NAME.fullmatch(name) or name in RESERVED | FUNCTIONS.keys():
        raise InputError(
            f"{given!r} cannot name a setting.{suggestion(name, QUANTITIES)} A name is a letter "
            "followed by letters, digits or _, and is not the load k, a function or a result."
        )
    return name


def _setting(name: str, value: object) -> Setting:
    """A float, or text when it is an expression or has more digits than a float holds."""
    if isinstance(value, float) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return float(value)
    if isinstance(value, bool) or not isinstance(value, str | Decimal | numbers.Real | sp.Expr):
        raise InputError(f"{name} must be a number or an expression in quotes, not {value!r}.")
    text = advice.as_typed(value) if isinstance(value, sp.Expr) else str(value).strip()
    if text.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        raise InputError(f"{name} must be a finite number, not {text}.")
    try:
        if ARROW in plain(text) and name in (*QUANTITIES, "partition", SYNCHRONY.name):
            raise InputError(f"{name} is a setting of ours, so give the event another name")
        expression = _parsed(name, text)
    except InputError as error:
        raise type(error)(f"Cannot use {name} = {text[:60]!r}: {error}.") from None
    if expression.is_Rational and parse(repr(number := expression.p / expression.q)) == expression:
        return float(number)
    return plain(text).replace("**", "^")


def _parsed(name: str, text: str) -> sp.Basic:
    """Any setting that is text. What is called newborn is a load, unless it can be a number."""
    if ARROW in plain(text):
        return sp.Tuple(*parse_event(text))
    try:
        return parse(text)
    except InputError:
        if name != NEWBORN:
            raise
        return parse_load(text)


def _is_used(name: str, settings: Mapping[str, Setting]) -> bool:
    """Whether an expression holds a name."""
    texts = ((x, y) for x, y in settings.items() if isinstance(y, str))
    return any(_parsed(*x).has(sp.Symbol(name)) for x in texts)


def _of_events(settings: Mapping[str, Setting]) -> dict[str, str]:
    """The user's events, and newborn unless that is a parameter of theirs."""
    found = {x: y for x, y in settings.items() if isinstance(y, str) and ARROW in y}
    if NEWBORN in settings and not _is_used(NEWBORN, settings):
        found[NEWBORN] = str(settings[NEWBORN])
    return found


def _is_expression(value: Setting) -> bool:
    return isinstance(value, str) and not parse(value).is_number


def _exact(value: Setting) -> mpmath.mpf:
    if isinstance(value, str):
        return mpmath.mpf(parse(value).evalf(mpmath.mp.dps + 10))
    return mpmath.mpf(repr(value))


def _partition(settings: Mapping[str, Setting]) -> str | None:
    """The word given for ``partition``, unless that is an expression in a user's own name."""
    word = settings.get("partition")
    is_word = (
        isinstance(word, str) and word.lower() in (*PARTITIONS, "none") and word not in settings
    )
    return str(word).lower() if is_word else None


def _with_partition(settings: dict[str, Setting]) -> dict[str, Setting]:
    """With the synchrony that a partition brings; or, for ``none``, with no partition."""
    if (word := _partition(settings)) == "none":
        return {name: value for name, value in settings.items() if name != "partition"}
    if word is None:
        return settings
    return settings | {"partition": word, SYNCHRONY.name: settings.get(SYNCHRONY.name, 1.0)}


def _separated(settings: Mapping[str, Setting]) -> tuple[surroundings.Surroundings, dict[str, str]]:
    texts = tuple(sorted((x, y) for x, y in settings.items() if isinstance(y, str)))
    return surroundings.separated(texts, frozenset(settings))


def _structure(settings: Mapping[str, Setting]) -> Structure:
    partition = _partition(settings)
    around, named = _separated(settings)
    settings = {**settings, **named, **dict.fromkeys(dict(around.sums + around.starts), 0.0)}
    own_events = _of_events(settings)
    words = {*own_events, "partition"} if partition else own_events.keys()
    given = {x: value for x, value in settings.items() if x not in words}
    expressions = {name: str(value) for name, value in given.items() if _is_expression(value)}
    numbers = frozenset(given.keys() - expressions.keys() - PARAMETERS.keys())
    texts, of_events = (tuple(sorted(x.items())) for x in (expressions, own_events))
    return structure_of(texts, numbers, partition, of_events, around)


def _setting_names(structure: Structure) -> list[str]:
    words = {*structure.of_events, "partition"} if structure.partition else {*structure.of_events}
    words |= {x.name for x in structure.sums}
    return [*QUANTITIES, *sorted(structure.used - QUANTITIES.keys() - words)]


def _taken(settings: Mapping[str, Setting]) -> set[str]:
    """The names that are ours once there is a partition, or once one has just been removed."""
    return (
        {"partition", SYNCHRONY.name} if _partition(settings) else {"partition"} - settings.keys()
    )


def _refuse_misnamed(new: Mapping[str, Setting], settings: Mapping[str, Setting]) -> None:
    """Answer a word such as ``loss`` first, before any fault in the expression given for it."""
    for name in new.keys() - QUANTITIES.keys() - _taken(settings) - _of_events(settings).keys():
        if advice.for_name(name) and not _is_used(name, settings):
            raise _unused(name, _structure({}))


def _unused(name: str, structure: Structure) -> InputError:
    known = _setting_names(structure)
    mend = (
        advice.for_name(name) or f"{suggestion(name, known)} The settings are: {', '.join(known)}."
    )
    return InputError(f"{name!r} is not a parameter, and is unused by any expression.{mend}")


def _outside(
    structure: Structure, name: str, value: float, settings: Mapping[str, Setting], at: str = ""
) -> InputError:
    if _is_expression(settings.get(name, math.nan)):
        return InputError(
            f"{structure.outside(name, value)}{at}. Change {name} = {settings[name]!r}."
        )
    return InputError(f"{structure.outside(name, value)}{at}.")


def _refuse_at_zero_load(
    structure: Structure, values: Values, settings: Mapping[str, Setting]
) -> None:
    if unproved := rates_of(structure).unproved:
        with np.errstate(all="ignore"):
            found = rates_of(structure).bounded_values(values, np.float64(0))
        for name, value in zip(unproved, found, strict=True):
            if not structure.domain(name).holds(value):
                raise _outside(structure, name, float(value), settings, " at load 0")
