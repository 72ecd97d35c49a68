"""`codegen.derive`'s result, which can write itself out, and formulas as text, LaTeX or HTML."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape
from typing import Any

import sympy

from codegen.report import notation
from codegen.report.manuscript import Block, written
from codegen.symbolic.theorems import Theorems

_TEXT_WIDTH = 100
_LATEX_LINE = 85  # about the characters that fit a line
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
        sections = written(self, _text, at)
        return "\n\n".join(
            "\n".join([title, "-" * len(title), *lines]) for title, lines in sections
        )

    def latex(self, at: Sequence[Any] = (), document: bool = True) -> str:
        """Everything, as a whole document or as its body, which needs only amsmath."""
        model = self.model
        head = [notation.latex_text(text) for text in (model.description, model.source) if text]
        parts = [rf"\section*{{{notation.latex_text(model.name or 'Model')}}}", *head]
        for title, blocks in written(self, _latex, at):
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
        budget: the seconds that each part may take.
    """
    return Formulas(model, p, budget)


def _pieces(expression: Any) -> list[tuple[str, Any]]:
    """The places where a line may break. The first piece has no plus sign."""
    (sign, first), *rest = notation.signed_terms(expression)
    return [(sign.strip("+"), first), *rest]


def _text(block: Block) -> str:
    if isinstance(block, str):
        return textwrap.fill(block, _TEXT_WIDTH)
    left = block.left
    head = f"{left.expr}' = " if isinstance(left, sympy.Derivative) else f"{left} = "
    if isinstance(block.right, sympy.MatrixBase):
        rows = block.right.table(sympy.printing.StrPrinter(), rowsep="\n" + " " * len(head))
        return f"{head}{rows}"
    lines = [head.rstrip()]
    for k, (sign, term) in enumerate(_pieces(block.right)):
        piece = f"{sign}{' ' * bool(k)}{term}"
        if k and len(lines[-1]) + len(piece) >= _TEXT_WIDTH:
            lines.append(" " * 3)
        lines[-1] += f" {piece}"
    return "\n".join(lines + [f"    {block.remark}"] * bool(block.remark))


def _latex(block: Block) -> str:
    if isinstance(block, str):
        return notation.latex_text(block)
    lines, width = [f"{notation.latex(block.left)} &="], 0.0
    for sign, term in _pieces(_opened(block.right)):
        own = _printed_width(term)
        if width and width + own > _LATEX_LINE:
            lines.append(r"&\quad")
            width = 0
        lines[-1] += f" {sign} {notation.latex(term)}".replace("  ", " ")
        width += own + 2
    remark = notation.latex_text(block.remark).replace(r"\ensuremath{>}=", r"$\ge$")
    return (
        "\\begin{align*}\n"
        + " \\\\\n".join(lines)
        + "\n\\end{align*}"
        + f"\n{remark}" * bool(remark)
    )


def _opened(expression: Any) -> Any:
    """With the brackets multiplied out in any term that would not fit a line."""
    if not isinstance(expression, sympy.Expr):
        return expression
    terms = []
    for term in sympy.Add.make_args(expression):
        brackets = [factor for factor in sympy.Mul.make_args(term) if factor.is_Add]
        if brackets and _printed_width(term) > _LATEX_LINE:
            widest = max(brackets, key=_printed_width)
            terms += [_opened(term / widest * inner) for inner in widest.args]
        else:
            terms.append(term)
    return sympy.Add(*terms)


def _printed_width(term: Any) -> float:
    if not isinstance(term, sympy.Basic) or term.is_Atom:
        return 2.0
    if term.is_Mul and (parts := sympy.fraction(term))[1] != 1:
        return max(map(_printed_width, parts))
    signs = 2.0 * len(term.args) if term.is_Add else 0.0
    return signs + sum(map(_printed_width, term.args[:1] if term.is_Pow else term.args))


def html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    # An element per term, since browsers do not break mathematics into lines.
    pieces = [f"{notation.mathml(block.left)}<mo>=</mo>"]
    for k, (sign, term) in enumerate(_pieces(block.right)):
        form = "infix" if k else "prefix"
        operator = f'<mo form="{form}">{sign.replace("-", "&minus;")}</mo>' if sign else ""
        pieces.append(operator + notation.mathml(term))
    formula = " ".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces)
    remark = f'<p class="remark">{escape(block.remark)}</p>' if block.remark else ""
    return f'<div class="formula">{formula}</div>{remark}'
