"""The equations as a solver needs them: smooth, with every switch held in one position.

Each switch has a guard, an expression whose sign (or floor) is the switch's mode. Modes are passed
as further parameters, so that a step never sees a jump, and the solver watches the guards instead.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

from codegen.graph.derivatives import directional, gradients
from codegen.graph.functions import PRIMITIVES, lower
from codegen.graph.nodes import STATE, TIME, Node, copied, rewrite, walk
from codegen.graph.shapes.stable import Stable, stable
from codegen.graph.signs import ZERO, populations_of
from codegen.kernels.hazards import Hazards, find_hazards, rounding_noise
from codegen.kernels.members import Derivation, Kernel
from codegen.kernels.switches import Switches
from codegen.kernels.tuning import tune


@dataclass(frozen=True)
class Flow:
    equations: list[Node]  # with the modes held
    is_floor: list[bool]  # for each switch
    corners: list[int]  # for each switch: see `Switches`
    guards: Kernel  # the switches', then the events'
    approach: Kernel  # the rate of each switch's guard, as the states move by u and time by v[0]
    held_guards: list[Node]  # the switches', before tuning
    surfaces: list[Node]  # the switches' guards with no mode held
    rhs: Kernel  # this and the next are the members' if no switch is in the equations
    jacobian: Kernel
    rational: bool  # in the states alone; anything else may be flat until a sudden pulse
    bounds: list[tuple[float, float]]  # the declared ones, and 0 for states that stay above it
    keeps_zero: list[bool]  # the state's rate is 0 where it is
    hazards: Hazards
    watched: Kernel  # the hazards' poles and premises
    sensors: Kernel  # the hazards' too, with the modes held: a switch's jump is no pulse
    noise: Kernel  # with no values if no equation has any
    triggers: Kernel  # 1 or 0 for each jump that has a condition, from the modes

    @property
    def kernels(self) -> list[Kernel]:
        of_switches = [self.guards, self.approach, self.triggers]
        return [self.rhs, self.jacobian, *of_switches, self.watched, self.sensors, self.noise]

    @property
    def guards_read_states(self) -> bool:
        return any(guard.depends & STATE for guard in self.guards.values)

    @property
    def sensors_read_states(self) -> bool:
        return any(sensor.depends & STATE for sensor in self.sensors.values)


def derive_flow(derivation: Derivation) -> Flow:
    system, shared = derivation.system, derivation.equations
    n = len(system.equations)
    triggers = [condition for jump in system.jumps for condition in jump.when]
    own = copied([*system.equations, *shared.forms, *shared.values, *triggers, *system.events])
    triggers = own[3 * n : 3 * n + len(triggers)]
    system = replace(system, equations=own[:n], events=own[3 * n + len(triggers) :])
    plain = Stable(own[n : 2 * n], own[2 * n : 3 * n])
    graph, names = system.graph, system.state_names
    switches = Switches(len(system.parameter_names))
    hold = switches.hold
    equations = rewrite(plain.values, hold)
    events = rewrite(stable(system.events).values, hold)
    triggers = rewrite(lower(triggers), hold)
    labels = [f"switch {k}" for k in range(len(switches.guards))]
    guards = Kernel(
        "guards",
        # `rounded` keeps their arithmetic literal.
        tune([guard.call("rounded") for guard in [*switches.guards, *events]]),
        labels + system.event_names,
    )
    motion = {x: graph.input("u", i) for i, x in enumerate(system.inputs("x"))}
    motion[graph.input("t")] = graph.input("v", 0)
    approach = Kernel("approach", tune(directional(switches.guards, motion)), labels)
    rhs, jacobian = (derivation.member(name).kernel for name in ("rhs", "sparse_jacobian"))
    if equations != plain.values:
        rhs = Kernel("held_rhs", tune(equations), [f"{name}'" for name in names])
        rows = gradients(rewrite(plain.forms, hold), system.inputs("x"))
        places = derivation.pattern.places
        jacobian = Kernel(
            "held_jacobian",
            tune([rows[i].get(j, graph.zero) for i, j in places]),
            [f"{names[i]}' by {names[j]}" for i, j in places],
        )
    rational = not labels and not any(map(_is_irrational, walk([*equations, *events])))
    declared = {i for i, (low, _) in enumerate(system.bounds) if low >= 0}
    populations = populations_of(system.equations, declared)
    keeping_zero = {i for i, rate in populations.items() if rate == ZERO}
    hazards = find_hazards(equations, lower(system.equations), populations)
    watched = {"pole": hazards.poles, "premise": hazards.premises}
    sensors = rewrite(hazards.sensors, switches.hold_known)
    noise = rounding_noise(equations, keeping_zero)
    return Flow(
        equations,
        switches.is_floor,
        switches.corners,
        guards,
        approach,
        switches.guards,
        switches.surfaces,
        rhs,
        jacobian,
        rational,
        [
            (max(low, 0) if i in populations and high > 0 else low, high)
            for i, (low, high) in enumerate(system.bounds)
        ],
        [i in keeping_zero for i in range(len(names))],
        hazards,
        Kernel(
            "hazards",
            tune([node for nodes in watched.values() for node in nodes]),
            [f"{kind} {k}" for kind, nodes in watched.items() for k in range(len(nodes))],
        ),
        Kernel("sensors", tune(sensors), [f"sensor {k}" for k in range(len(sensors))]),
        Kernel("noise", tune(noise), [f"{name}'" for name in names[: len(noise)]]),
        Kernel(
            "triggers",
            tune([trigger.call("select", 1, 0) for trigger in triggers]),
            [f"condition {k}" for k in range(len(triggers))],
        ),
    )


def _is_irrational(node: Node) -> bool:
    if node.op in ("share", "held_unit") or (
        node.op == "pow" and not node.args[1].depends & (STATE | TIME)
    ):
        return False
    return node.op == "t" or (node.op in PRIMITIVES and bool(node.depends & STATE))
