"""Commands about one model."""

from typing import Annotated

from typer import Exit, Option

import photosym
from analytic.errors import InputError
from analytic.model.parameters import QUANTITIES, domain_of
from photosym.cli.options import Json, Plot, Seed, Sets, Source, model_of
from photosym.cli.output import console, emit, print_json, progress_bar
from photosym.display.summary import Table, show


def derive(model: Source = None, sets: Sets = None, plot: Plot = None, json: Json = False) -> None:
    """Derive the closed forms, the regime and the outcome.

    Example: photosym derive --model double-peak --set gamma=0.5
    """
    emit(photosym.derive(model_of(model, sets)), json, plot)


def steady(
    model: Source = None,
    sets: Sets = None,
    digits: Annotated[int | None, Option(help="Also prove this many digits of the total.")] = None,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Solve for the steady state.

    Example: photosym steady --set gamma=0.6 --digits 30
    """
    emit(photosym.steady_state(model_of(model, sets), digits), json, plot)


def predict(model: Source = None, sets: Sets = None, plot: Plot = None, json: Json = False) -> None:
    """Predict peaks, total and thresholds from formulas alone.

    Example: photosym predict --set gamma=0.5 --plot regimes.png
    """
    emit(photosym.predict(model_of(model, sets)), json, plot)


def check(
    model: Source = None,
    sets: Sets = None,
    only: Annotated[
        list[str] | None, Option(metavar="NAME", help="Run only this check or group. Repeatable.")
    ] = None,
    listing: Annotated[bool, Option("--list", help="List the checks, and run none.")] = False,
    random: Annotated[
        int | None, Option(metavar="N", help="Check N random sets from the paper range.")
    ] = None,
    wide: Annotated[bool, Option("--wide", help="Draw them from the wide range.")] = False,
    seed: Seed = 0,
    plot: Plot = None,
    json: Json = False,
) -> None:
    """Check closed forms and numerics against independent routes.

    Exits with 1 if a check fails.

    Example: photosym check --random 50 --seed 1 --plot peaks.png
    """
    if listing:
        from crosscheck.checks.registry import purposes

        _list("checks", Table("", ("group", "name", "compares"), purposes()), json)
        return
    if wide and random is None:
        raise InputError("--wide chooses the range of random sets. Add --random N.")
    chosen = model_of(model, sets)
    with progress_bar("Checking") as progress:
        result = (
            photosym.check(chosen, only)
            if random is None
            else photosym.check_random(
                chosen, random, seed, wide=wide, only=only, progress=progress
            )
        )
    emit(result, json, plot)
    if not result.passed:
        raise Exit(1)


def parameters(model: Source = None, sets: Sets = None, json: Json = False) -> None:
    """List the parameters, terms and rates that --set can change.

    Example: photosym parameters --model control-cost
    """
    from analytic.model.advice import as_typed
    from analytic.model.terms import rates, standard

    settings = {str(symbol): as_typed(term) for symbol, term in (standard() | rates()).items()}
    given = model_of(model, sets).full_settings
    rows = [
        (
            name,
            value,
            x.unit if (x := QUANTITIES.get(name)) else "",
            str(domain_of(name)),
            x.meaning if x else "",
        )
        for name, value in (
            given | {name: term for name, term in settings.items() if name not in given}
        ).items()
    ]
    _list("parameters", Table("", ("name", "value", "unit", "domain", "meaning"), rows), json)


def _list(key: str, table: Table, as_json: bool) -> None:
    if as_json:
        print_json({key: [dict(zip(table.headings, row, strict=True)) for row in table.rows]})
    else:
        show([table], console())
