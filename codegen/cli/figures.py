"""The figures of `--plot`."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any


def save_panels(
    path: Path, panels: Sequence[Callable[..., Any]], size: tuple[float, float] = (5.6, 4.0)
) -> None:
    """Each panel is a plot function that lacks only its axes."""
    from codegen.report.plot import style

    columns = 3 if len(panels) > 4 else 2 if len(panels) > 1 else 1
    rows = -(-len(panels) // columns)
    figure = style.new_figure((size[0] * columns, size[1] * rows))
    # All axes exist before any is drawn on, since labels are placed by the final layout.
    for draw, ax in [
        (draw, figure.add_subplot(rows, columns, k + 1)) for k, draw in enumerate(panels)
    ]:
        draw(ax=ax)
    style.save(figure, path)
