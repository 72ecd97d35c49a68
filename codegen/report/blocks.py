"""One sentence or formula as text, LaTeX or HTML, broken into lines."""

from __future__ import annotations

import re
import textwrap
from dataclasses import replace
from typing import Any

import sympy

from codegen.report import notation
from codegen.report.prose import WORDS, Prose
from codegen.report.sections import Block, Formula

_RELATIONS = {"=": "=", "<": "&lt;", "<=": "&le;"}
_TEXT_WIDTH = 100
_LATEX_LINE = 85  # about the characters that fit a line


def _pieces(expression: Any) -> list[tuple[str, Any]]:
    """The places where a line may break. The first piece has no plus sign."""
    (sign, first), *rest = notation.signed_terms(expression)
    return [(sign.strip("+"), first), *rest]


def as_text(block: Block) -> str:
    if isinstance(block, str):
        return textwrap.fill(block, _TEXT_WIDTH)
    left = block.left
    head = f"{left.expr}' = " if isinstance(left, sympy.Derivative) else f"{left} {block.relation} "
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


def _left(block: Formula, is_latex: bool) -> str:
    if not isinstance(block.left, str):
        return (notation.latex if is_latex else notation.mathml)(block.left)
    plain = rf"\text{{{block.left}}}", f"<mtext>{block.left}</mtext>"
    return WORDS.get(block.left, plain)[not is_latex]


def as_latex(prose: Prose, block: Block) -> str:
    if isinstance(block, str):
        return prose.latex(block)
    lines, width = [_left(block, True) + " &" + block.relation.replace("<=", r"\le")], 0.0
    for sign, term in _pieces(_opened(block.right)):
        own = _printed_width(term)
        if width and width + own > _LATEX_LINE:
            lines.append(r"&\quad")
            width = 0
        lines[-1] += f" {sign} {notation.latex(term)}".replace("  ", " ")
        width += own + 2
    remark = prose.latex(block.remark)
    return (
        "\\begin{align*}\n"
        + " \\\\\n".join(lines)
        + "\n\\end{align*}"
        + f"\n{remark}" * bool(remark)
    )


def in_parts(block: Block) -> list[Block]:
    """A fraction whose denominator does not fit a line, as its two sums."""
    if isinstance(block, str) or not isinstance(block.right, sympy.Mul):
        return [block]
    top, bottom = sympy.fraction(block.right)
    if _printed_width(bottom) <= _LATEX_LINE:
        return [block]
    names = sympy.symbols("top bottom")
    whole = replace(block, right=names[0] / names[1])
    return [whole, Formula(names[0], top), Formula(names[1], bottom)]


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
        return 2.0 + 0.6 * len(re.findall(r"\d|_.", str(term)))  # subscripts
    if term.is_Mul and (parts := sympy.fraction(term))[1] != 1:
        return max(map(_printed_width, parts))
    signs = 2.0 * len(term.args) if term.is_Add else 0.7 * term.is_Pow
    return signs + sum(map(_printed_width, term.args[:1] if term.is_Pow else term.args))


def as_html(prose: Prose, block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{prose.html(block)}</p>"
    # An element per term, since browsers do not break mathematics into lines.
    pieces = [f"{_left(block, False)}<mo>{_RELATIONS[block.relation]}</mo>"]
    for k, (sign, term) in enumerate(_pieces(_opened(block.right))):
        form = "infix" if k else "prefix"
        operator = f'<mo form="{form}">{sign.replace("-", "&minus;")}</mo>' if sign else ""
        pieces.append(operator + notation.mathml(term))
    formula = " ".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces)
    remark = f'<p class="remark">{prose.html(block.remark)}</p>' if block.remark else ""
    return f'<div class="formula">{formula}</div>{remark}'
