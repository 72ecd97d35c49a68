"""The search for a weighted sum W of the states with W' + mu W <= M, which is also its proof."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import sympy

from codegen.spec.model import Model
from codegen.symbolic.algebra import by_shape, summands, tidied
from codegen.symbolic.forms import names_in
from codegen.symbolic.numeric import sign_at
from codegen.symbolic.orthant import Prover
from codegen.symbolic.precise import exact

Flows = dict[Any, dict[Any, Any]]  # by state: each product of states, with its coefficient


@dataclass(frozen=True)
class Boundedness:
    """Of the solutions that stay nonnegative, for parameters of their present signs for which the
    `conditions` keep theirs. Then W <= max(W(0), M / mu)."""

    status: str  # "proved" or "unknown"
    # In turn, each state's (X, level): it stays below X = max(its initial value, level).
    caps: dict[Any, tuple[Any, Any]]
    weights: dict[Any, Any]  # empty if the caps alone bound all states
    mu: Any = None
    M: Any = None  # in the parameters, the caps' X and `rate`
    rate: Any = None  # the symbol for mu
    conditions: tuple[Any, ...] = ()
    counters: tuple[Any, ...] = ()  # left out: no equation holds them, and they may grow for ever

    @property
    def W(self) -> Any:
        return sympy.Add(*(weight * x for x, weight in self.weights.items()))


def boundedness(model: Model, flow: Mapping[Any, Any], values: Mapping[Any, Any]) -> Boundedness:
    orders = {x: sympy.S(order).xreplace(values) for x, order in model.order.items()}
    if max(orders.values()) > 1:  # momentum then carries a state past its level
        return Boundedness("unknown", {}, {})
    rates = {x: exact(f) for x, f in flow.items()}
    moving = [*rates, *filter(None, [model.time])]
    flows = {x: by_shape(summands(f, moving), moving) for x, f in rates.items()}
    counters = tuple(x for x in rates if not any(f.has(x) for f in rates.values()))
    taken = names_in(model)
    rate = sympy.Symbol(
        next(name for name in ("mu", "nu", "kappa", "mu_W", "mu_WW") if name not in taken)
    )
    caps: dict[Any, tuple[Any, Any]] = {}
    for has_caps in (False, True):
        capping = Prover(values, list(rates))
        caps = _caps(rates, capping, taken) if has_caps else {}
        if len(caps) == len(rates):
            return Boundedness(
                "proved", caps, {}, conditions=tuple(dict.fromkeys(capping.conditions))
            )
        for left_out in dict.fromkeys([(), counters]) if len(set(orders.values())) == 1 else ():
            own = {x: shapes for x, shapes in flows.items() if x not in left_out}
            proofs = []
            for weights in (
                (dict.fromkeys(own, sympy.S.One), _balancing(own, values)) if own else ()
            ):
                prover = Prover(values, [*rates, *(top for top, _ in caps.values())])
                if constants := _constants(own, weights, caps, prover, rate):
                    needed = tuple(dict.fromkeys(capping.conditions + prover.conditions))
                    proofs.append(
                        Boundedness("proved", caps, weights, *constants, rate, needed, left_out)
                    )
            if proofs:
                return min(proofs, key=lambda proof: len(proof.conditions))
    return Boundedness("unknown", caps, {}, conditions=tuple(dict.fromkeys(capping.conditions)))


def _caps(
    rates: dict[Any, Any], prover: Prover, taken: Mapping[str, Any]
) -> dict[Any, tuple[Any, Any]]:
    """Levels above which a state cannot rise, given the caps before it."""
    caps: dict[Any, tuple[Any, Any]] = {}
    for _ in rates:
        for x in (x for x in rates if x not in caps):
            if (level := _level(x, rates, caps, prover)) is not None:
                name = next(n for k in range(1, 9) if (n := x.name + "_max" * k) not in taken)
                caps[x] = prover.new_variable(sympy.Symbol(name)), level
                break
        else:
            break
    return caps


def _level(x: Any, rates: dict[Any, Any], caps: dict[Any, tuple[Any, Any]], prover: Prover) -> Any:
    noted, terms = len(prover.conditions), sympy.Add.make_args(rates[x])
    losses = [term for term in terms if prover.sign(term) == -1]
    gain = sympy.Add(*(term for term in terms if term not in losses))
    if gain == 0:
        return sympy.S.Zero
    tops = {y: top for y, (top, _) in caps.items()}
    # Any value from 0 to its cap.
    capped = {y: top / (1 + prover.new_variable()) for y, top in tops.items()}
    for part in (
        gain + sympy.Add(*(f for f in losses if f.free_symbols & rates.keys() == {x})),
        gain,
    ):
        for level in _zeros(part, x):
            level = level.xreplace(tops)
            is_steady = level.free_symbols <= {*prover.values, *tops.values()}
            if not is_steady or level == 0 or prover.sign(level) != 1:
                continue
            if prover.sign(part.xreplace(capped | {x: level + prover.new_variable()})) == -1:
                return tidied(level, prover.values)
    del prover.conditions[noted:]
    return None


def _zeros(expression: Any, x: Any) -> Iterator[Any]:
    for factor in sympy.Mul.make_args(sympy.numer(sympy.factor_terms(sympy.together(expression)))):
        if (polynomial := factor.as_poly(x)) is not None and polynomial.degree() == 1:
            yield -polynomial.nth(0) / polynomial.nth(1)


def _balancing(flows: Flows, values: Mapping[Any, Any]) -> dict[Any, Any]:
    """Weights under which what one state gains by a term, another loses by it."""
    weights, groups = dict.fromkeys(flows, sympy.S.One), {x: {x} for x in flows}
    shapes = dict.fromkeys(shape for own in flows.values() for shape in own if shape != 1)
    for shape in sorted(shapes, key=flows.__contains__):  # linear ones last
        gainers, losers = (
            [x for x, own in flows.items() if shape in own and sign_at(own[shape], values) == s]
            for s in (1, -1)
        )
        if not gainers or not losers:
            continue
        loser = losers[0]
        ratios = _ratios(
            {x: flows[x][shape] for x in gainers}, -flows[loser][shape], shape in flows, values
        )
        for gainer, ratio in ((x, r) for x, r in ratios.items() if x not in groups[loser]):
            factor = ratio * weights[loser] / weights[gainer]
            weights |= {x: weights[x] * factor for x in groups[gainer]}
            joined = groups[gainer] | groups[loser]
            groups |= dict.fromkeys(joined, joined)
    first = next(iter(weights.values()))
    return {x: tidied(weight / first, values) for x, weight in weights.items()}


def _ratios(
    gains: dict[Any, Any], loss: Any, is_linear: bool, values: Mapping[Any, Any]
) -> dict[Any, Any]:
    """Of each gainer's weight to the loser's. Some of a linear loss must remain, as the decay:
    small
    gains are taken for transfers, and others, such as released virus, share half of the rest."""
    transfers = {}
    for x in sorted(gains, key=lambda x: float(gains[x].xreplace(values))) if is_linear else ():
        if sign_at(loss - gains[x], values) > 0:
            transfers[x], loss = sympy.S.One, loss - gains[x]
    rest = [x for x in gains if x not in transfers]
    return transfers | {x: loss / ((1 + is_linear) * sum(gains[y] for y in rest)) for x in rest}


def _constants(
    flows: Flows,
    weights: dict[Any, Any],
    caps: dict[Any, tuple[Any, Any]],
    prover: Prover,
    rate: Any,
) -> tuple[Any, Any] | None:
    """mu and M. Each term of W' is left out if it is negative, and otherwise bounded by a constant
    or by a multiple of one state."""
    if not all(prover.holds(weight, strictly=True) for weight in weights.values()):
        return None
    shapes: dict[Any, Any] = {}
    for x, own in flows.items():
        for shape, coefficient in own.items():
            shapes[shape] = shapes.get(shape, 0) + weights[x] * coefficient
    shapes = {shape: sympy.factor(c) for shape, c in shapes.items()}
    tops = {x: top for x, (top, _) in caps.items()}
    growth = {x: shapes.pop(x, sympy.S.Zero) for x in flows}
    crowding = {
        x: -shapes[x**2]
        for x in flows
        if sign_at(shapes.get(x**2, sympy.S.Zero), prover.values) < 0
    }
    M = shapes.pop(sympy.S.One, sympy.S.Zero)
    M = sympy.S.Zero if sign_at(M, prover.values) < 0 and prover.holds(-M) else M
    for shape, coefficient in shapes.items():
        if coefficient == 0:
            continue
        if (sign := prover.sign(shape)) is None:
            return None
        if prover.holds(-sign * coefficient):
            continue
        if sign < 0 or not prover.holds(coefficient):
            return None
        for bound in prover.majorants(shape):
            factor, rest = bound.as_independent(*prover.variables, as_Add=False)
            powers = [part.as_base_exp() for part in sympy.Mul.make_args(rest) if part != 1]
            if not factor.free_symbols <= prover.values.keys():
                continue
            if all(base in tops and power.is_positive for base, power in powers):
                M += coefficient * factor * rest.xreplace(tops)
                break
            if rest in growth:
                growth[rest] += coefficient * factor
                break
        else:
            return None
    return _with_decay(growth, crowding, weights, tops, prover, M, rate)


def _with_decay(
    growth: dict[Any, Any],
    crowding: dict[Any, Any],
    weights: dict[Any, Any],
    tops: dict[Any, Any],
    prover: Prover,
    M: Any,
    rate: Any,
) -> tuple[Any, Any] | None:
    """W' is at most M + the sum of growth * x - crowding * x^2."""
    values, decays = prover.values, []
    if (
        M == 0
        and not all(sign_at(g, values) < 0 for g in growth.values())
        and all(sign_at(g, values) <= 0 for g in growth.values())
    ):
        return (sympy.S.Zero, M) if all(prover.holds(-g) for g in growth.values()) else None
    for x, weight in weights.items():
        own = tidied(growth[x] / weight, values)
        if sign_at(own, values) < 0 and prover.holds(-own, strictly=True):
            decays.append(-own)
        elif x in crowding and prover.holds(crowding[x], strictly=True):
            M += tidied(weight**2 / (4 * crowding[x]), values) * (own + rate) ** 2
        elif x in tops and prover.holds(own):
            M += weight * (own + rate) * tops[x]
        else:
            return None
    # A decay that is another plus something positive is never the least.
    least = [
        a
        for a in dict.fromkeys(decays)
        if not any(a != b and prover.is_evident(a - b) for b in decays)
    ]
    least = least or decays or [sympy.S.One]  # with no linear decay, any rate will do
    return (least[0] if len(least) == 1 else sympy.Min(*least, evaluate=False)), M
