"""Each kind of point has a marker and a tag of its own, so that print in grey keeps the meaning."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from codegen.report.plot import style

Point = tuple[str, float, float]

# The tag, the marker, and whether it is filled.
_MARKS = {
    "saddle-node": ("SN", "o", True),
    "transcritical": ("TC", "s", True),
    "pitchfork": ("PF", "P", True),
    "hopf": ("H", "D", True),
    "degenerate": ("D", "X", True),
    "cycle-fold": ("CF", "o", False),
    "period-doubling": ("PD", "^", False),
    "torus": ("TR", "h", False),
    "cycle-branch": ("CB", "s", False),
    "infinite-period": ("IP", "*", False),
    "cusp": ("CP", "^", True),
    "bogdanov-takens": ("BT", "s", True),
    "bautin": ("GH", "o", True),
    "zero-hopf": ("ZH", "D", True),
    "hopf-hopf": ("HH", "*", True),
    "fold-transcritical": ("FT", "^", False),
    "fold-pitchfork": ("FP", "v", False),
    "hopf-transcritical": ("HT", "D", False),
    "hopf-pitchfork": ("HP", "p", False),
    "double-zero": ("DZ", "s", False),
    "double-transcritical": ("TT", "P", False),
}
_OTHER = "D", "X", False
_MOST_TAGS = 24  # more would hide the curves, and the markers say the same


def name_of(kind: str) -> str:
    for name in ("hopf", "bautin", "bogdanov", "takens"):
        kind = kind.replace(name, name.title())
    return kind


def draw(ax: Any, points: Sequence[Point]) -> list[Any]:
    """Returns a handle for each kind."""
    handles = []
    for kind in dict.fromkeys(kind for kind, _, _ in points):
        tag, marker, is_filled = _MARKS.get(kind, _OTHER)
        handles += ax.plot(
            *zip(*((x, y) for own, x, y in points if own == kind), strict=True),
            marker,
            color=style.BLACK,
            markerfacecolor=style.BLACK if is_filled else "white",
            markeredgewidth=0.9,
            markersize={"*": 8.5, "D": 4}.get(marker, 5 if marker in "os" else 6),
            label=f"{tag}: {name_of(kind)}",
            zorder=5,
        )
    return handles


def tags(points: Sequence[Point]) -> list[Point]:
    return [
        (_MARKS.get(kind, _OTHER)[0], x, y) for kind, x, y in points if len(points) <= _MOST_TAGS
    ]
