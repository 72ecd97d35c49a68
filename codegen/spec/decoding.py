"""A spec's text from its bytes, however an editor saved it."""

from __future__ import annotations

import codecs
import io
import tokenize
from pathlib import Path

from codegen.errors import SpecError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise SpecError(f"cannot be read ({error.strerror}); give a spec file").at(path) from None
    try:
        text = content.decode(
            wide_encoding(content) or _encoding(content), errors="surrogateescape"
        )
    except (UnicodeError, LookupError, SyntaxError):
        raise SpecError("is not text in a known encoding; save it as UTF-8").at(path) from None
    text = text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\0")
    return _without_undecoded_comments(text, path)


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, if it is one of them."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    if b"\0" in content[:2]:  # UTF-16 without its mark
        return "utf-16-be" if content[0] == 0 else "utf-16-le"
    return None


def _encoding(content: bytes) -> str:
    declaration = content.removeprefix(codecs.BOM_UTF8).decode("ascii", errors="ignore").encode()
    return tokenize.detect_encoding(io.BytesIO(declaration).readline)[0]


def _is_undecoded(char: str) -> bool:
    return "\udc80" <= char <= "\udcff"


def _without_undecoded_comments(text: str, path: Path) -> str:
    """Bytes of a code page do no harm in a comment. Anywhere else we would have to guess."""
    if text.isascii() or not any(map(_is_undecoded, text)):
        return text
    plain = "".join("?" if _is_undecoded(char) else char for char in text)
    comments = {}
    try:
        for token in tokenize.generate_tokens(io.StringIO(plain).readline):
            if token.type == tokenize.COMMENT:
                comments[token.start[0]] = token.start[1]
    except (tokenize.TokenError, SyntaxError):
        pass  # the compiler will say more
    for number, line in enumerate(text.split("\n"), start=1):
        if any(map(_is_undecoded, line[: comments.get(number)])):
            raise SpecError(
                "this line is not UTF-8, and which code page it is in cannot be told; save the "
                "file as UTF-8"
            ).at(path, number)
    return plain
