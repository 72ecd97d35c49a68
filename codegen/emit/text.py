"""A user's text made safe for the place where it is printed. It is never an identifier."""

from __future__ import annotations

import math

_STRING_PIECE = 92
_PLAIN = set(" _-+/=^'(){}[],.:;&%#@!<>|~$")


def comment(text: str) -> str:
    """One line of ASCII that cannot end a C or Python comment, or a docstring."""
    return "".join(_commented(char) for char in " ".join(text.split()))


def _commented(char: str) -> str:
    if not char.isascii():
        return f"<U+{ord(char):04X}>"
    return char if char.isalnum() or char in _PLAIN else "_"


def c_string_pieces(text: str) -> list[str]:
    """Adjacent C literals for lines of printable ASCII. `?` is escaped because of trigraphs."""
    pieces = (text[i : i + _STRING_PIECE] for i in range(0, len(text), _STRING_PIECE))
    escapes = str.maketrans({"\\": "\\\\", '"': '\\"', "?": "\\?", "\n": "\\n"})
    return [f'"{piece.translate(escapes)}"' for piece in pieces]


def c_double(value: float) -> str:
    if math.isnan(value):
        return "(double)NAN"
    if math.isinf(value):
        return "HUGE_VAL" if value > 0 else "-HUGE_VAL"
    return repr(value)
