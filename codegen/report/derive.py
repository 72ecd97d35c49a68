"""`codegen.derive`, whose result can write itself out as a document."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from codegen.report import notation
from codegen.report.blocks import as_latex, as_text
from codegen.report.manuscript import written
from codegen.symbolic.theorems import Theorems

_PREAMBLE = r"""\documentclass[fleqn]{article}
\usepackage{amsmath}
\setlength{\textwidth}{18cm}\setlength{\oddsidemargin}{-1cm}
\setlength{\textheight}{24cm}\setlength{\topmargin}{-2cm}
\setlength{\parindent}{0pt}
\allowdisplaybreaks
\begin{document}
"""


class Formulas(Theorems):
    def text(self, at: Sequence[Any] = ()) -> str:
        """Everything, for a terminal. `at` lists points at which to give the Jacobian too."""
        sections = written(self, as_text, at)
        return "\n\n".join(
            "\n".join([title, "-" * len(title), *lines]) for title, lines in sections
        )

    def latex(self, at: Sequence[Any] = (), document: bool = True) -> str:
        """Everything, as a whole document or as its body, which needs only amsmath."""
        model = self.model
        head = [notation.latex_text(text) for text in (model.description, model.source) if text]
        parts = [rf"\section*{{{notation.latex_text(model.name or 'Model')}}}", *head]
        for title, blocks in written(self, as_latex, at):
            parts += [rf"\subsection*{{{title}}}", *blocks]
        body = "\n\n".join(parts).replace("\\end{align*}\n\n\\begin{align*}\n", "\\\\\n")
        body = body.replace("\n\n\\begin{align*}", "\n\\begin{align*}")
        return f"{_PREAMBLE}{body}\n\\end{{document}}\n" if document else f"{body}\n"

    def __repr__(self) -> str:
        return f"<formulas of {self.model!r}; see .text() and .latex()>"


def derive(model: Any, p: Any = None, *, budget: float = 10.0) -> Formulas:
    """A model's `jacobian`, `charpoly`, `hurwitz`, `d2`, `d3` and more, as sympy objects.

    Args:
        model: a generated module, a built object, a `Model` or a spec's path.
        p: the parameter values at which signs are judged, where they cannot be in general.
        budget: the seconds of processor time that each part may take.
    """
    return Formulas(model, p, budget)
