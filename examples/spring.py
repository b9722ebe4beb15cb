"""The lightest coil spring that meets four constraints (Belegundu 1982; Arora 1989).

python examples/spring.py
"""

import pga

PUBLISHED = 0.012665


def weight(x):
    wire, coil, turns = x
    return (turns + 2) * coil * wire**2


def limits(x):
    """Each must be 0 or less."""
    wire, coil, turns = x
    deflection = 1 - coil**3 * turns / (71785 * wire**4)
    stress = (4 * coil - wire) * coil / (12566 * (coil - wire) * wire**3) + 1 / (5108 * wire**2) - 1
    surge = 1 - 140.45 * wire / (coil**2 * turns)
    diameter = (wire + coil) / 1.5 - 1
    return deflection, stress, surge, diameter


result = pga.minimize(
    weight,
    pga.Real([0.05, 0.25, 2], [2, 1.3, 15]),
    inequalities=limits,
    islands=1,
    stop=pga.Stop(evaluations=20_000),
    seed=1,
)
if pga.rank() == 0:
    print(f"wire, coil, turns = {result.x.round(4).tolist()}, feasible: {result.feasible}")
    print(f"weight {result.fitness:.6f}, published {PUBLISHED}")
