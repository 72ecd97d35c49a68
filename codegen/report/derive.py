"""`codegen.derive`, whose result can write itself out as a document."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

from codegen.errors import index_of
from codegen.report import notation
from codegen.report.blocks import as_latex, as_text
from codegen.report.manuscript import left_out, parts_of, prose_of, written
from codegen.symbolic.paper import Paper

_PREAMBLE = r"""\documentclass[fleqn]{article}
\usepackage{amsmath}
\setlength{\textwidth}{18cm}\setlength{\oddsidemargin}{-1cm}
\setlength{\textheight}{24cm}\setlength{\topmargin}{-2cm}
\setlength{\parindent}{0pt}
\allowdisplaybreaks
\begin{document}
"""


class Formulas(Paper):
    def _written(
        self, render: Any, at: Sequence[Any], thresholds: Sequence[Any], r0: Any
    ) -> list[tuple[str, list[str]]]:
        names = [s.name for s in self.model.parameters]
        keys = [thresholds] if isinstance(thresholds, str) else thresholds
        chosen = [names[index_of(key, names, "parameter")] for key in keys]
        found = written(self, render, parts_of(self, at, chosen, r0))
        return found + [("Left out", [*map(render, left_out(self))])] * bool(self.left_out)

    def text(
        self, at: Sequence[Any] = (), *, thresholds: Sequence[Any] = (), r0: Any = None
    ) -> str:
        """Everything, for a terminal. `at` lists points at which to give the Jacobian too, and
        `thresholds` parameters; `r0` is a result of `reproduction_number`."""
        sections = self._written(as_text, at, thresholds, r0)
        return "\n\n".join(
            "\n".join([title, "-" * len(title), *lines]) for title, lines in sections
        )

    def latex(
        self,
        at: Sequence[Any] = (),
        document: bool = True,
        *,
        thresholds: Sequence[Any] = (),
        r0: Any = None,
    ) -> str:
        """Everything, as a whole document or as its body, which needs only amsmath."""
        model, prose = self.model, prose_of(self.model)
        head = [notation.latex_text(text) for text in (model.description, model.source) if text]
        parts = [rf"\section*{{{notation.latex_text(model.name or 'Model')}}}", *head]
        for title, blocks in self._written(partial(as_latex, prose), at, thresholds, r0):
            parts += [rf"\subsection*{{{prose.latex(title)}}}", *blocks]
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
