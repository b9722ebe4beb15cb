"""Evolve the 25 weights of a neural network that balances a pole on a cart.

    python examples/controller.py

The physics is that of Barto, Sutton and Anderson (1983). The objective is vectorised: one call
simulates a whole generation's networks, each from several starts.
"""

import numpy as np

import pga

GRAVITY, CART, POLE, HALF_LENGTH, FORCE = 9.8, 1.0, 0.1, 0.5, 10.0
TICK, TICKS, TRACK, TILT = 0.02, 300, 2.4, 0.6
HIDDEN = 5


def starts(count, seed):
    """Position, speed, angle and spin."""
    return np.random.default_rng(seed).uniform(-1, 1, (count, 4)) * [1, 0.3, 0.2, 0.3]


def simulate(weights, beginnings):
    """For each network and start, the mean cost of a tick, and whether the pole stayed up."""
    inner, outer = weights[:, HIDDEN:].reshape(-1, 4, HIDDEN), weights[:, :HIDDEN, None]
    state = np.tile(beginnings, (len(weights), 1, 1))
    cost, is_up = 0.0, True
    for _ in range(TICKS):
        _, speed, angle, spin = state.transpose(2, 0, 1)
        force = FORCE * np.tanh(np.tanh(state @ inner) @ outer)[..., 0]
        sin, cos = np.sin(angle), np.cos(angle)
        push = (force + POLE * HALF_LENGTH * spin**2 * sin) / (CART + POLE)
        inertia = HALF_LENGTH * (4 / 3 - POLE * cos**2 / (CART + POLE))
        turn = (GRAVITY * sin - cos * push) / inertia
        slide = push - POLE * HALF_LENGTH * turn * cos / (CART + POLE)
        state += TICK * np.stack([speed, slide, spin, turn], axis=2)
        error = np.maximum(abs(state[..., 0]) / TRACK, abs(state[..., 2]) / TILT)
        is_up &= error < 1
        cost += np.where(is_up, error, 1) / TICKS
    return cost, is_up


result = pga.minimize(
    lambda weights: simulate(weights, starts(8, seed=0))[0].mean(axis=1),
    pga.Real(-3, 3, size=5 * HIDDEN),
    vectorized=True,
    algorithm=pga.CMAES(population=40),
    islands=1,
    stop=pga.Stop(generations=50),
    seed=1,
)
if pga.rank() == 0:
    held = simulate(result.x[None], starts(100, seed=1))[1].sum()
    print(f"The pole stays up for {TICK * TICKS:g} s from {held} of 100 new starts.")
