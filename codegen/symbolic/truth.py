"""True derivatives at a point, from differences of the equations themselves at 250 digits.

That needs no symbolic work, so it cannot hang, and it shares no rule with `derive`.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from codegen.symbolic import forms
from codegen.symbolic.derivation import Derivation
from codegen.symbolic.precise import Evaluator, mp

_STEP = mp.mpf(10) ** -50  # differences are then good to 100 digits
STENCILS: dict[str, dict[int, float]] = {
    "d2": {-1: 1, 0: -2, 1: 1},
    "d3": {-2: -0.5, -1: 1, 1: -1, 2: 0.5},
}


class Truth:
    def __init__(self, derivation: Derivation, what: str) -> None:
        self._what, self._f = what, Evaluator(list(derivation._equations.values()))
        self._states = [x.name for x in derivation.states]
        self._direction = [v.name for v in derivation.direction]
        self._entries = forms.entry_symbols(derivation.model)
        self.has_rounded_floats = self._f.has_rounded_floats

    def __call__(self, values: dict[str, Any], shake: int) -> tuple[dict[Any, Any], Any]:
        """The true entries, and the size to which their error is relative. The Jacobian's entries
        are added to `values`, for a claim that names them."""

        def moved(shifts: Mapping[str, Any], steps: int) -> Any:
            point = values | {x: values[x] + steps * _STEP * shift for x, shift in shifts.items()}
            return mp.matrix(self._f(point, shake))

        size = mp.norm(moved({}, 0), 1)
        if self._what in STENCILS:
            along = {x: values[v] for x, v in zip(self._states, self._direction, strict=True)}
            total = sum((weight * moved(along, k) for k, weight in STENCILS[self._what].items()), 0)
            return dict(enumerate(total / _STEP ** int(self._what[1]) + 0 * size)), size
        columns = [(moved({x: 1}, 1) - moved({x: 1}, -1)) / (2 * _STEP) for x in self._states]
        entries = {
            (i, j): value + 0 * size for j, c in enumerate(columns) for i, value in enumerate(c)
        }
        values.update({self._entries[index].name: value for index, value in entries.items()})
        if self._what == "jacobian":
            return entries, size
        # Faddeev and LeVerrier's recurrence: it cancels badly, but there are digits to spare.
        n, matrix = len(columns), mp.matrix([list(column) for column in columns])
        coefficients, power = [mp.one], mp.zeros(n)
        for k in range(1, n + 1):
            power = matrix * (power + coefficients[-1] * mp.eye(n))
            coefficients.append(-mp.fsum(power[i, i] for i in range(n)) / k)
        return dict(enumerate(coefficients)), size + mp.fsum(coefficients, absolute=True)
