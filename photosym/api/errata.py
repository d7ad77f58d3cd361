"""`errata`."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING

from analytic.model.model import Model, Setting
from analytic.model.notation import expression_latex, number_latex, symbol_latex
from analytic.model.parser import parse
from analytic.workbench.language import read_claim
from analytic.workbench.names import names_of
from analytic.workbench.propositions import proposition
from crosscheck import errata as computed
from photosym.api.export import Latex
from photosym.api.result import Result, record
from photosym.display.summary import Block, Prose, Table
from photosym.display.templating import render

if TYPE_CHECKING:
    from crosscheck.statements import Statement

PREFACE = (
    "These corrections concern the preprint of Dean et al. (arXiv:1512.01595); the journal's "
    "version has not been compared. They are slips in the text, and the paper's main conclusions "
    "stand."
)


@record
class Errata(Result):
    """The corrections, in `errata`.

    Each has a `name`, the `printed` and the `right` form, and a counter-example: its `settings`,
    its `values`, and an `example` that puts them in words.
    """

    KEYS = ("preface", "errata", "statements")

    preface: str
    errata: list[computed.Erratum]

    @cached_property
    def statements(self) -> list["Statement"]:
        """What the preprint says of its closed forms, as claims for `verify`, with the verdicts."""
        from crosscheck.statements import statements  # it needs Z3

        return statements()

    def summary(self) -> list[Block]:
        """A small table for each correction, and one of the statements."""
        corrections = [
            Table(
                f"{number}. {x.name.replace('_', ' ').capitalize()}",
                ("", ""),
                [
                    ("printed", Prose(x.printed)),
                    ("right", Prose(x.right)),
                    ("at", _typed(x.settings)),
                    ("example", Prose(x.example)),
                ],
            )
            for number, x in enumerate(self.errata, start=1)
        ]
        rows = [
            ("printed" if x.is_printed else "instead", x.claim, _verdict(x, _typed))
            for x in self.statements
        ]
        title = "The preprint's statements, as claims for photosym verify"
        return [self.preface, *corrections, Table(title, ("", "claim", "verdict"), rows)]

    def latex(self) -> Latex:
        """The corrections as a document for pdflatex."""
        names = names_of(Model().structure)
        statements = [
            (x.is_printed, proposition(read_claim(x.claim, names), {}), _verdict(x, _typeset))
            for x in self.statements
        ]
        errata = [(x, _typeset(x.settings)) for x in self.errata]
        return Latex(render("errata.tex", preface=self.preface, errata=errata, claims=statements))


def _typed(settings: Mapping[str, Setting]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in settings.items())


def _typeset(settings: Mapping[str, Setting]) -> str:
    def value(x: Setting) -> str:
        return expression_latex(parse(x)) if isinstance(x, str) else number_latex(x)

    return ", ".join(f"${symbol_latex(name)} = {value(x)}$" for name, x in settings.items())


def _verdict(x: "Statement", written: Callable[[Mapping[str, Setting]], str]) -> str:
    return f"{x.status}; it fails at {written(x.counterexample)}" if x.counterexample else x.status


def errata() -> Errata:
    """The preprint's misprints, each with a counter-example, and a verdict on its statements."""
    return Errata(PREFACE, computed.errata())
