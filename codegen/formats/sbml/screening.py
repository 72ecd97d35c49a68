"""What is checked of an XML file before libsbml sees it."""

from __future__ import annotations

import re
from itertools import pairwise
from pathlib import Path
from typing import Any
from xml.parsers import expat

from codegen.errors import SpecError
from codegen.formats.limits import MOST_ELEMENTS, MOST_OPERANDS, MOST_XML_LEVELS

_DECLARATION = re.compile(r"\A(\s*)<\?xml\s[^>]*\?>")
_WEB_PAGE = "is a web page, not SBML; download the model's file itself (the raw file)"


def screened(text: str, path: Path) -> str:
    """The text with the same lines, declared as the UTF-8 that libsbml is given. Annotations are
    emptied: they change no result, take most of the reading time, and are often faulty."""
    if found := _DECLARATION.match(text):
        text = "\n" * found[0].count("\n") + text[found.end() :]
    parser = expat.ParserCreate("utf-8")
    children: list[int] = []  # of each open element
    names: list[str] = []
    cuts, annotated = [0], 0  # where annotations' contents start and end; the open one's depth

    def refuse(message: str) -> None:
        raise SpecError(message).at(path, parser.CurrentLineNumber)

    def doctype(name: str, *_: Any) -> None:
        if name.lower() == "html":
            refuse(_WEB_PAGE)
        refuse("has a DOCTYPE, which SBML does not use and which can name other files; remove it")

    def require_few_children(name: str, count: int) -> None:
        if name.endswith(("apply", "piecewise")):
            refuse(f"has an operator with over {MOST_OPERANDS:,} operands, which is the limit")
        if count > MOST_ELEMENTS:
            refuse(f"has a list of over {MOST_ELEMENTS:,} elements, which is the limit")

    def start(name: str, _: Any) -> None:
        nonlocal annotated
        if len(children) == annotated > 0 and not children[-1]:
            cuts.append(parser.CurrentByteIndex)
        elif name == "annotation" and not annotated:
            annotated = len(children) + 1
        if children:
            children[-1] += 1
            if children[-1] > MOST_OPERANDS + 1:
                require_few_children(names[-1], children[-1])
        elif (root := name.rpartition(":")[2]) != "sbml":
            is_page = root.lower() == "html"
            refuse(_WEB_PAGE if is_page else f"starts with <{root[:40]}>, not <sbml>; give SBML")
        if len(children) >= MOST_XML_LEVELS:
            refuse(f"is nested over {MOST_XML_LEVELS:,} elements deep, which is the limit")
        children.append(0)
        names.append(name)

    def end(name: str) -> None:
        nonlocal annotated
        if len(children) == annotated:
            cuts.extend([parser.CurrentByteIndex] * bool(children[-1]))
            annotated = 0
        del children[-1], names[-1]

    parser.StartDoctypeDeclHandler, parser.StartElementHandler = doctype, start
    parser.EndElementHandler = end
    try:
        parser.Parse(content := text.encode(), True)
    except expat.ExpatError as error:
        damage = f"is not whole XML ({expat.ErrorString(error.code)}); mend it, or fetch it again"
        is_page = re.match(r"\s*<(!doctype\s+)?html", text, re.IGNORECASE)
        raise SpecError(_WEB_PAGE if is_page else damage).at(path, error.lineno) from None
    parts = [content[start:stop] for start, stop in pairwise([*cuts, len(content)])]
    parts[1::2] = [b"\n" * part.count(b"\n") for part in parts[1::2]]
    # libsbml adds a line of its own to a text with no declaration.
    return '<?xml version="1.0" encoding="UTF-8"?>' + b"".join(parts).decode()
