"""Sentences and table cells with their symbols, signs and powers of ten typeset."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from html import escape

import sympy

from codegen.report import notation

_W, _V = "<mi>w</mi><mo>&sdot;</mo>", "<mi>v</mi>"
_D = "<msup><mi>D</mi><mn>{}</mn></msup><mi>f</mi><mo>(</mo>{}<mo>)</mo>"
# As LaTeX, and as MathML.
WORDS = {
    ">=": (r"\ge", "<mo>&ge;</mo>"),
    "<=": (r"\le", "<mo>&le;</mo>"),
    " - ": ("-", '<mo form="infix">&minus;</mo>'),
    "+-": (r"\pm", "<mo>&plusmn;</mo>"),
    "w.f_mu": (r"w \cdot f_\mu", _W + "<msub><mi>f</mi><mi>&mu;</mi></msub>"),
    "w.D2f(v,v)": (r"w \cdot D^2 f(v, v)", _W + _D.format(2, f"{_V}<mo>,</mo>{_V}")),
    "D2F(v, v)": ("D^2 f(v, v)", _D.format(2, "<mo>,</mo>".join([_V] * 2))),
    "D3F(v, v, v)": ("D^3 f(v, v, v)", _D.format(3, "<mo>,</mo>".join([_V] * 3))),
}
_OUR_SYMBOLS = r"R0|E\d+|v\d+|omega|l1"
_NUMBER = r"-?\d+(?:\.\d+)?e[-+]\d+|-(?=\d)"
# These names are also words, and are symbols only before a sign, a comma or the like.
_ALSO_WORDS = frozenset(
    {"a", "A", "an", "as", "at", "by", "in", "is", "it", "no", "of", "on", "to"}
)
_AS_A_SYMBOL = r"(?=$|[,:;.)]| [=<>]| (?:and|at|from|in|is|varies)\b)"


class Prose:
    def __init__(self, names: Iterable[str]) -> None:
        own = (
            re.escape(name) + _AS_A_SYMBOL * (name in _ALSO_WORDS)
            for name in sorted(filter(notation.is_symbol, names), key=len, reverse=True)
        )
        symbols = "|".join([*own, _OUR_SYMBOLS])
        self._pattern = re.compile(
            rf"(?P<word>{'|'.join(map(re.escape, WORDS))})|(?<![\w.])(?P<number>{_NUMBER})"
            rf"|(?<![\w'-])(?P<symbol>{symbols})(?![\w-])"
        )

    def _set(
        self, text: str, plain: Callable[[str], str], special: Callable[[re.Match[str]], str]
    ) -> str:
        parts, end = [], 0
        for found in self._pattern.finditer(text):
            parts += [plain(text[end : found.start()]), special(found)]
            end = found.end()
        return "".join([*parts, plain(text[end:])])

    def latex(self, text: str) -> str:
        def plain(part: str) -> str:
            return notation.latex_text(f"x{part}x")[1:-1]  # which keeps the spaces at its ends

        def special(found: re.Match[str]) -> str:
            if found["number"]:
                digits, _, power = found[0].partition("e")
                return f"${digits}" + rf" \times 10^{{{int(power or 0)}}}" * bool(power) + "$"
            return f"${WORDS[found[0]][0] if found['word'] else notation.latex_name(found[0])}$"

        return self._set(text, plain, special).replace("$$", " ")

    def html(self, text: str) -> str:
        def special(found: re.Match[str]) -> str:
            if found["number"]:
                digits, _, power = found[0].partition("e")
                number = digits + f"&times;10<sup>{int(power or 0)}</sup>" * bool(power)
                return number.replace("-", "&minus;")
            inner = WORDS[found[0]][1] if found["word"] else notation.mathml(sympy.Symbol(found[0]))
            return f"<math>{inner}</math>"

        return self._set(text, escape, special)
