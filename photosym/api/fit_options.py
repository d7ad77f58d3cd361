"""The arguments of `fit` that say what is unknown, checked against the models."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress

from analytic.errors import InputError
from analytic.model.model import Model, parameter_name
from numeric.fit.predictors import CV
from numeric.fit.starts import LAG, START
from numeric.span import Span
from photosym.api.fitted import RIVALS
from photosym.api.result import as_model, as_numbers, as_span
from photosym.api.run_setup import (
    Start,
)

#: The parameters to estimate and any other unknowns, each with any bounds.
Free = dict[str, Span | None]


def input_name(model: Model, name: str, option: str) -> str:
    """The name of a parameter that is a plain number in a model."""
    if (name := parameter_name(model, name)) not in model.structure.inputs:
        raise InputError(
            f"{name} is worked out from other settings, so {option} cannot take it. Name one of "
            "those."
        )
    return name


def as_before(
    model: Model, before: Mapping[str, float] | None, load: int | None, start: Start
) -> dict[str, float]:
    """The settings under which cultures had settled, by their plain names."""
    if not before:
        return {}
    if not isinstance(before, Mapping):
        raise InputError('before takes settings by name, as in {"L": 20}.')
    if load is not None or start is not None:
        raise InputError("--before gives the loads at the start. Leave out --load and --start.")
    earlier = {
        input_name(model, name, "--before"): float(as_numbers(x, f"{name} before the start")[0])
        for name, x in before.items()
    }
    model.replace(**earlier)  # which refuses a value outside its domain
    return earlier


def as_spread(model: Model, spread: str | None) -> str | None:
    """The one parameter in which hosts differ."""
    if spread is None:
        return None
    if len(names := as_names(spread)) != 1:
        raise InputError("Hosts can differ in one parameter. Name one, as in --spread beta_g.")
    return input_name(model, names[0], "--spread")


def own_unknowns(
    models: list[Model], lacks_hosts: bool, lag: bool, spread: str | None
) -> dict[str, str]:
    """For each unknown that is no parameter, the name by which users know it."""

    def apart(name: str, prefix: str) -> str:
        return f"{prefix}_{name}" if any(name in x.values for x in models) else name

    named = {START: apart("hosts", "start")} if lacks_hosts else {}
    named |= {LAG: apart("lag", "start")} if lag else {}
    return named | ({CV: apart(f"{spread}_cv", "spread")} if spread else {})


def as_rivals(against: Mapping[str, Model] | None) -> dict[str, Model]:
    """The other models, by label."""
    if not isinstance(against or {}, Mapping) or {"", *RIVALS} & set(against or {}):
        raise InputError(
            'against takes models by label, as in {"split": model.replace(partition="random")}. '
            f"The labels {', '.join(RIVALS)} are taken."
        )
    return {str(label): as_model(x) for label, x in (against or {}).items()}


def as_ranges(
    models: list[Model],
    free: Iterable[str] | str,
    bounds: Mapping[str, Sequence[float | str]],
    named: Mapping[str, str],
) -> Free:
    """The free parameters of any of the models, with their bounds; and any for those `named`."""

    def known(name: str) -> str:
        return parameter_name(next((x for x in models if has_parameter(x, name)), models[0]), name)

    own = {shown: name for name, shown in named.items()}
    ranges: Free = dict.fromkeys(known(x) for x in as_names(free) if x not in own)
    if not as_names(free):
        raise InputError("Name at least one free parameter, as in --free gamma.")
    for name, ends in bounds.items():
        if name in own:
            ranges[own[name]] = span = as_span(ends, name)
            if span.low < 0 or (span.low == 0 and own[name] == START):
                raise InputError(f"The bounds of {name} must be above 0.")
        elif known(name) in ranges:
            ranges[known(name)] = as_span(ends, name)
        else:
            raise InputError(f"{name} has bounds but is not free. Free it, or drop its bounds.")
    return ranges


def has_parameter(model: Model, name: str) -> bool:
    """Whether a model has a setting of this name that can be given a number."""
    with suppress(InputError):
        return bool(parameter_name(model, name))
    return False


def as_names(names: Iterable[str] | str) -> list[str]:
    """Names, from a list or from text with commas."""
    texts = [names] if isinstance(names, str) else names
    return [name.strip() for text in texts for name in text.split(",") if name.strip()]
