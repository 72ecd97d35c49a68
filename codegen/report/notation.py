"""Formulas as text, LaTeX and MathML. A user's name is set as a symbol if it looks like one, and is
plain text otherwise."""

from __future__ import annotations

import re
import unicodedata
from html import escape
from typing import Any

import sympy
from sympy.printing.latex import LatexPrinter
from sympy.printing.mathml import MathMLPresentationPrinter

from codegen.report.tables import cell

_LOWER = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)
_UPPER = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
_GREEK = {
    name: unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MBD', 'MD')}")
    for case, names in (("SMALL", _LOWER), ("CAPITAL", _UPPER))
    for name in names.split()
}
_GREEK_NAMES = {letter: name for name, letter in _GREEK.items()}
_LATEX_TEXT = {char: f"\\{char}" for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "$": r"\ensuremath{\mathdollar}",
    **{char: rf"\ensuremath{{{char}}}" for char in "<>|"},
    **{char: f"{{{char}}}" for char in "[]"},
    **{letter: rf"\ensuremath{{\{name}}}" for name, letter in _GREEK.items()},
}
_MINUS = "\N{MINUS SIGN}"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327", "`'^~\"vc", strict=True))


def _split(name: str) -> tuple[str, list[str]] | None:
    """beta1 as ("beta", ["1"]) and I_{xx} as ("I", ["xx"]); None if it is no such name."""
    name = "".join(_GREEK_NAMES.get(char, char) for char in unicodedata.normalize("NFKC", name))
    match = re.fullmatch(
        r"\\?([A-Za-z]+)(\d*)((?:_[A-Za-z0-9]+|_\{[A-Za-z0-9]+\})*)", name, re.ASCII
    )
    return (match[1], re.findall(r"[A-Za-z0-9]+", f"{match[2]} {match[3]}")) if match else None


def is_symbol(name: str) -> bool:
    return _split(name) is not None


def latex_text(text: str) -> str:
    """ASCII that the standard fonts can set."""

    def escaped(char: str) -> str:
        if char in _LATEX_TEXT or " " <= char <= "~":
            return _LATEX_TEXT.get(char, char)
        base, *marks = list(unicodedata.normalize("NFD", char))
        if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
            return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
        return "--" if unicodedata.category(char) == "Pd" else f"(U+{ord(char):04X})"

    return "".join(map(escaped, " ".join(text.split())))


def latex_name(name: str) -> str:
    if not (parts := _split(name)):
        return rf"\text{{{latex_text(name)}}}"

    def word(text: str) -> str:
        if text in _GREEK:
            return f"\\{text}"
        return text if len(text) == 1 or text.isdigit() else rf"\mathit{{{text}}}"

    return word(parts[0]) + (f"_{{{','.join(map(word, parts[1]))}}}" if parts[1] else "")


def label(name: str) -> str:
    """For matplotlib, which reads what stands between dollar signs as mathematics."""
    return f"${latex_name(name)}$" if _split(name) else plain_label(name)


def plain_label(text: str) -> str:
    return cell(text).replace("$", r"\$").lstrip("_")


class _AsWritten:
    """sympy prints 1 - x/K as -x/K + 1."""

    def _as_ordered_terms(self, expression: Any, order: Any = None) -> list[Any]:
        return _ordered(expression)


def _ordered(expression: Any) -> list[Any]:
    """A sum's terms with a positive one first: the simplest."""
    terms = list(expression.as_ordered_terms())
    positive = [term for term in terms if not term.could_extract_minus_sign()]
    first = min(positive, key=lambda term: not term.is_Atom, default=terms[0])
    return [first, *(term for term in terms if term is not first)]


class _Latex(_AsWritten, LatexPrinter):  # type: ignore[misc]
    def _print_Symbol(self, symbol: Any, style: str = "plain") -> str:
        return latex_name(symbol.name)

    def _print_Tabulated(self, call: Any, exp: str | None = None) -> str:
        text = rf"{self._print(call.symbol)}\left({self._print(call.args[1])}\right)"
        return text if exp is None else f"{{{text}}}^{{{exp}}}"


def latex(expression: Any) -> str:
    return str(_Latex({"mat_delim": "("}).doprint(expression))


class _MathML(_AsWritten, MathMLPresentationPrinter):  # type: ignore[misc]
    def _element(self, tag: str, *children: Any) -> Any:
        element = self.dom.createElement(tag)
        for child in children:
            element.appendChild(self.dom.createTextNode(child) if isinstance(child, str) else child)
        return element

    def _print_Symbol(self, symbol: Any, style: str = "plain") -> Any:
        if not (parts := _split(symbol.name)):
            # sympy unescapes its output, so the text goes in as hexadecimal and comes out later.
            return self._element("mtext", f"@{symbol.name.encode(errors='replace').hex()}@")
        head, *below = (
            self._element("mn" if text.isdigit() else "mi", _GREEK.get(text, text))
            for text in (parts[0], *([",".join(parts[1])] if parts[1] else []))
        )
        return self._element("msub", head, *below) if below else head

    def _print_Tabulated(self, call: Any) -> Any:
        brackets = self._element("mo", "("), self._print(call.args[1]), self._element("mo", ")")
        return self._element("mrow", self._print(call.symbol), *brackets)

    def _print_AppliedUndef(self, call: Any) -> Any:
        brackets = self._element("mo", "("), self._print(call.args[0]), self._element("mo", ")")
        return self._element("mrow", self._element("mi", call.func.__name__), *brackets)

    def _print_Float(self, number: Any) -> Any:
        digits, _, power = f"{float(number):.7g}".partition("e")
        digits = digits.replace("-", _MINUS)
        if not power:
            return self._element("mn", digits)
        exponent = self._element("mn", str(int(power)).replace("-", _MINUS))
        ten = self._element("msup", self._element("mn", "10"), exponent)
        return self._element("mrow", self._element("mn", digits), self._element("mo", "\xd7"), ten)

    def _print_Piecewise(self, expression: Any) -> Any:
        def row(value: Any, condition: Any) -> Any:
            case = (
                [self._element("mtext", "otherwise")]
                if condition == sympy.true
                else [self._print(condition)]
            )
            return self._element(
                "mtr", self._element("mtd", self._print(value)), self._element("mtd", *case)
            )

        table = self._element("mtable", *(row(*pair) for pair in expression.args))
        return self._element("mrow", self._element("mo", "{"), table)


def mathml(expression: Any) -> str:
    markup = str(_MathML().doprint(expression))
    markup = markup.replace("<mo>-</mo>", "<mo>&minus;</mo>").replace("<mo>&dd;</mo>", "<mi>d</mi>")
    return re.sub(r"@([0-9a-f]*)@", lambda match: escape(bytes.fromhex(match[1]).decode()), markup)


def signed_terms(expression: Any) -> list[tuple[str, Any]]:
    """A sum as its terms, each with "+" or "-", so that a long one can be broken between them."""
    if isinstance(expression, sympy.Poly):
        return [("+", a * expression.gen**k) for (k,), a in expression.terms()]
    if not isinstance(expression, sympy.Add):
        return [("+", expression)]
    return [("-", -t) if t.could_extract_minus_sign() else ("+", t) for t in _ordered(expression)]
