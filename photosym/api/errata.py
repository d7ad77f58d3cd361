"""`errata`."""

from analytic.model.notation import expression_latex, number_latex, symbol_latex
from analytic.model.parser import parse
from crosscheck import errata as computed
from photosym.api.export import Latex
from photosym.api.result import Result, record
from photosym.display.summary import Block, Prose, Table
from photosym.display.templating import render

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

    KEYS = ("preface", "errata")

    preface: str
    errata: list[computed.Erratum]

    def summary(self) -> list[Block]:
        """A small table for each correction."""
        return [self.preface] + [
            Table(
                f"{number}. {x.name.replace('_', ' ').capitalize()}",
                ("", ""),
                [
                    ("printed", Prose(x.printed)),
                    ("right", Prose(x.right)),
                    ("at", ", ".join(f"{name} = {value}" for name, value in x.settings.items())),
                    ("example", Prose(x.example)),
                ],
            )
            for number, x in enumerate(self.errata, start=1)
        ]

    def latex(self) -> Latex:
        """The corrections as a document for pdflatex."""

        def setting(name: str, value: float | str) -> str:
            typeset = (
                expression_latex(parse(value)) if isinstance(value, str) else number_latex(value)
            )
            return f"${symbol_latex(name)} = {typeset}$"

        settings = [", ".join(setting(*pair) for pair in x.settings.items()) for x in self.errata]
        return Latex(
            render(
                "errata.tex", preface=self.preface, errata=zip(self.errata, settings, strict=True)
            )
        )


def errata() -> Errata:
    """The preprint's misprints, each with a counter-example computed now."""
    return Errata(PREFACE, computed.errata())
