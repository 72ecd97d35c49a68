"""The five models as hand-written NumPy, with shared terms named. `p` is a tuple of floats."""

from collections.abc import Sequence
from typing import Any

import numpy as np

Floats = Sequence[float]


def _empty_jacobian(state: Any) -> Any:
    return np.zeros(state.shape[:1] + state.shape)


def food_chain_rhs(t: float, state: Any, parameters: Floats) -> Any:
    r, k, d1, m, p, e, beta, d2, gamma, delta, d3 = parameters
    x, y, z = state
    eaten = (m + p * y) * x * y / (1 + e * z)
    taken = gamma * y * z
    return np.array(
        [
            r * x * (1 - x / k) - d1 * x - eaten,
            beta * eaten - d2 * y - taken,
            delta * taken - d3 * z,
        ]
    )


def food_chain_jacobian(t: float, state: Any, parameters: Floats) -> Any:
    r, k, d1, m, p, e, beta, d2, gamma, delta, d3 = parameters
    x, y, z = state
    fear = 1 + e * z
    by_x = (m + p * y) * y / fear
    by_y = (m + 2 * p * y) * x / fear
    by_z = e * by_x * x / fear
    J = _empty_jacobian(state)
    J[0, 0] = r - d1 - 2 * r / k * x - by_x
    J[0, 1] = -by_y
    J[0, 2] = by_z
    J[1, 0] = beta * by_x
    J[1, 1] = beta * by_y - d2 - gamma * z
    J[1, 2] = -beta * by_z - gamma * y
    J[2, 1] = delta * gamma * z
    J[2, 2] = delta * gamma * y - d3
    return J


def harvested_stages_rhs(t: float, state: Any, parameters: Floats) -> Any:
    r, K, m, h, c, n, beta, delta1, delta2, omega, _ = parameters
    x, y, z = state
    return np.array(
        [
            r * x * (1 - x / K) - m * x * z - h * x / (c + x),
            n * x * z - (beta + delta1) * y - omega * y**2,
            beta * y - delta2 * z,
        ]
    )


def harvested_stages_jacobian(t: float, state: Any, parameters: Floats) -> Any:
    r, K, m, h, c, n, beta, delta1, delta2, omega, _ = parameters
    x, y, z = state
    J = _empty_jacobian(state)
    J[0, 0] = r - 2 * r / K * x - m * z - h * c / (c + x) ** 2
    J[0, 2] = -m * x
    J[1, 0] = n * z
    J[1, 1] = -beta - delta1 - 2 * omega * y
    J[1, 2] = n * x
    J[2, 1] = beta
    J[2, 2] = -delta2
    return J


def sis_predator_rhs(t: float, state: Any, parameters: Floats) -> Any:
    w1, w2, w3, w4, w5, w6, w7, w8 = parameters
    x1, x2, x3 = state
    total = x2 + x3
    hunting = (1 + total) * total * x1
    net_infection = w4 * x2 * x3 - w5 * x3 / (w6 + x3)
    return np.array(
        [
            x1 * (1 - x1) / (1 + w1 * total) - w2 * hunting,
            w3 * hunting - net_infection - w7 * x2,
            net_infection - w8 * x3,
        ]
    )


def sis_predator_jacobian(t: float, state: Any, parameters: Floats) -> Any:
    w1, w2, w3, w4, w5, w6, w7, w8 = parameters
    x1, x2, x3 = state
    total = x2 + x3
    fear = 1 + w1 * total
    by_prey = (1 + total) * total
    by_predator = (1 + 2 * total) * x1
    by_x3 = w4 * x2 - w5 * w6 / (w6 + x3) ** 2
    J = _empty_jacobian(state)
    J[0, 0] = (1 - 2 * x1) / fear - w2 * by_prey
    J[0, 1] = J[0, 2] = -w1 * x1 * (1 - x1) / fear**2 - w2 * by_predator
    J[1, 0] = w3 * by_prey
    J[1, 1] = w3 * by_predator - w4 * x3 - w7
    J[1, 2] = w3 * by_predator - by_x3
    J[2, 1] = w4 * x3
    J[2, 2] = by_x3 - w8
    return J


def prey_refuge_rhs(t: float, state: Any, parameters: Floats) -> Any:
    alpha, M, k2, D1, D2, D3, gamma, gamma1, A, eta, theta = parameters
    xs, xi, y = state
    infection = alpha * xs * xi / ((1 + M * xi) * (1 + k2 * y))
    exposed = (1 - theta) * xi
    hunting = (A + y) * exposed * y / (eta + exposed)
    return np.array(
        [
            xs * (1 - xs - xi) - infection - D1 * xs,
            infection - gamma * hunting - D2 * xi,
            gamma1 * hunting - D3 * y,
        ]
    )


def prey_refuge_jacobian(t: float, state: Any, parameters: Floats) -> Any:
    alpha, M, k2, D1, D2, D3, gamma, gamma1, A, eta, theta = parameters
    xs, xi, y = state
    saturation, fear = 1 + M * xi, 1 + k2 * y
    contact = alpha / (saturation * fear)
    by_xs = contact * xi
    by_xi = contact * xs / saturation
    by_y = k2 * by_xs * xs / fear
    exposed = (1 - theta) * xi
    handling = eta + exposed
    hunting_by_xi = (1 - theta) * eta * (A + y) * y / handling**2
    hunting_by_y = (A + 2 * y) * exposed / handling
    J = _empty_jacobian(state)
    J[0, 0] = 1 - D1 - 2 * xs - xi - by_xs
    J[0, 1] = -xs - by_xi
    J[0, 2] = by_y
    J[1, 0] = by_xs
    J[1, 1] = by_xi - gamma * hunting_by_xi - D2
    J[1, 2] = -by_y - gamma * hunting_by_y
    J[2, 1] = gamma1 * hunting_by_xi
    J[2, 2] = gamma1 * hunting_by_y - D3
    return J


def human_shield_rhs(t: float, state: Any, parameters: Floats) -> Any:
    (r1, k1, xi1, alpha, beta, b1, r2, k2, xi2, gamma, beta1, beta2, beta3, b2, d1,
     alpha1, gamma1, m, d2, r3, d3) = parameters  # fmt: skip
    P, C, T, H = state
    prey = alpha * P * T / ((1 + beta * P) * (1 + b1 * H))
    raiders = gamma * C * T / ((1 + beta1 * C + beta2 * P + beta3 * C * T) * (1 + b2 * H))
    return np.array(
        [
            r1 * P * (1 - P / (k1 + xi1 * H)) - prey,
            r2 * C * (1 - C / (k2 + xi2 * H)) - raiders - d1 * C,
            alpha1 * prey + gamma1 * raiders - m * T**2 - d2 * T,
            r3 - d3 * H,
        ]
    )


def human_shield_jacobian(t: float, state: Any, parameters: Floats) -> Any:
    (r1, k1, xi1, alpha, beta, b1, r2, k2, xi2, gamma, beta1, beta2, beta3, b2, d1,
     alpha1, gamma1, m, d2, _, d3) = parameters  # fmt: skip
    P, C, T, H = state
    prey_load, raider_load = P / (k1 + xi1 * H), C / (k2 + xi2 * H)
    handling, shield1, shield2 = 1 + beta * P, 1 + b1 * H, 1 + b2 * H
    attack = alpha / (handling * shield1)
    prey_by_P, prey_by_T = attack * T / handling, attack * P
    prey_by_H = -b1 * prey_by_T * T / shield1
    base = 1 + beta2 * P
    interference = base + beta1 * C + beta3 * C * T
    rate = gamma / (interference**2 * shield2)
    pairs = rate * C * T
    raiders_by_P, raiders_by_C = -beta2 * pairs, rate * T * base
    raiders_by_T = rate * C * (base + beta1 * C)
    raiders_by_H = -b2 * pairs * interference / shield2
    J = _empty_jacobian(state)
    J[0, 0] = r1 - 2 * r1 * prey_load - prey_by_P
    J[0, 2] = -prey_by_T
    J[0, 3] = r1 * xi1 * prey_load**2 - prey_by_H
    J[1, 0] = -raiders_by_P
    J[1, 1] = r2 - d1 - 2 * r2 * raider_load - raiders_by_C
    J[1, 2] = -raiders_by_T
    J[1, 3] = r2 * xi2 * raider_load**2 - raiders_by_H
    J[2, 0] = alpha1 * prey_by_P + gamma1 * raiders_by_P
    J[2, 1] = gamma1 * raiders_by_C
    J[2, 2] = alpha1 * prey_by_T + gamma1 * raiders_by_T - 2 * m * T - d2
    J[2, 3] = alpha1 * prey_by_H + gamma1 * raiders_by_H
    J[3, 3] = -d3
    return J
