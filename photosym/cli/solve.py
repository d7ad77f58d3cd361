"""Commands about one model."""

from typing import Annotated

from typer import Argument, Exit, Option

import photosym
from analytic.errors import InputError
from photosym.cli.options import Json, Output, Plot, Seed, Sets, Source, model_of, spans
from photosym.cli.output import console, emit, emit_text, print_json, progress_bar
from photosym.display.summary import Table, show


def derive(model: Source = None, sets: Sets = None, plot: Plot = None, json: Json = False) -> None:
    """Derive the key loads, the growth profile and the outcome.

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
        int | None, Option(metavar="N", help="Check N random sets of parameters.")
    ] = None,
    wide: Annotated[bool, Option("--wide", help="Draw them from a wider range.")] = False,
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

        _list(json, checks=Table("", ("group", "name", "compares"), purposes()))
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


def formula(
    text: Annotated[str, Argument(metavar="TEXT", help="What to work out, in quotes.")],
    model: Source = None,
    sets: Sets = None,
    json: Json = False,
) -> None:
    """Derive any derivative, limit, series or solution.

    TEXT may use parameters, landmarks, thresholds, r(x), floor(x), diff(x, p), elasticity(x, p),
    limit(x, p, to), series(x, p, at, terms) and solve(a = b, p).

    Example: photosym formula "diff(k_lambda, L)"
    """
    emit(photosym.formula(model_of(model, sets), text), json)


def verify(
    claim: Annotated[str, Argument(metavar="CLAIM", help="What to prove, in quotes.")],
    model: Source = None,
    sets: Sets = None,
    bounds: Annotated[
        list[str] | None,
        Option(
            "--bounds",
            metavar="NAME=LOW:HIGH",
            help="Vary these, not the usual random range; add :log for log. Repeatable.",
        ),
    ] = None,
    tolerance: Annotated[float, Option(help="The share by which it may miss, as 0.05.")] = 0.0,
    samples: Annotated[int, Option(help="Random sets of parameters to try.")] = 4000,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Prove a claim, or search for a counter-example.

    Exits with 1 if it is refuted, or if its condition can never hold.

    Example: photosym verify "if mu < 0 then diff(k_lambda, L) < 0"
    """
    result = photosym.verify(
        model_of(model, sets), claim, spans(bounds), tolerance=tolerance, samples=samples, seed=seed
    )
    emit(result, json)
    if result.status in ("refuted", "vacuous"):
        raise Exit(1)


def groups(
    model: Source = None,
    sets: Sets = None,
    as_latex: Annotated[bool, Option("--latex", help="Give the equations as LaTeX.")] = False,
    output: Output = None,
    json: Json = False,
) -> None:
    """Show the groups through which parameters act.

    Example: photosym groups --latex
    """
    result = photosym.groups(model_of(model, sets))
    if as_latex:
        emit_text("latex", result.latex(), output, json)
    elif output is not None:
        emit_text("groups", repr(result), output, json)
    else:
        emit(result, json)


def parameters(model: Source = None, sets: Sets = None, json: Json = False) -> None:
    """List the parameters, terms and rates that --set can change, and the model's events.

    Example: photosym parameters --model control-cost
    """
    from analytic.model.advice import as_typed
    from analytic.model.model import described
    from analytic.model.terms import rates, standard

    settings = {str(symbol): as_typed(term) for symbol, term in (standard() | rates()).items()}
    chosen = model_of(model, sets)
    given = chosen.full_settings
    given |= {name: term for name, term in settings.items() if name not in given}
    words = chosen.structure.of_events
    rows = [
        (name, value, about.unit, "" if name in words else str(about.domain), about.meaning)
        for name, value in given.items()
        for about in [described(chosen, name)]
    ]
    events = [
        (x.name, as_typed(x.rate), " and ".join(map(as_typed, x.leaves)) or "none")
        for x in chosen.structure.events
    ]
    _list(
        json,
        parameters=Table("", ("name", "value", "unit", "domain", "meaning"), rows),
        events=Table(
            "Events, and the load of each host that they leave", ("name", "rate", "leaves"), events
        ),
    )


def _list(as_json: bool, **tables: Table) -> None:
    if as_json:
        print_json({
            key: [dict(zip(x.headings, row, strict=True)) for row in x.rows]
            for key, x in tables.items()
        })  # fmt: skip
    else:
        show(list(tables.values()), console())
