"""How do I write a block of my own? This one rents chargers, each of which serves three drones."""

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData, declare_custom_block

import pyomo_drp as drp


@declare_custom_block("ChargerBlock", rule="build")
class ChargerBlockData(BlockData):
    """`ChargerBlock(routing=..., rent=...)`: `cost` is the rent of all the chargers needed."""

    def build(self, *index, routing, rent):
        hives = list(routing.hives)
        self.chargers = pyo.Var(hives, domain=pyo.NonNegativeIntegers)
        self.enough = pyo.Constraint(
            hives, rule=lambda b, h: routing.launches[h] <= 3 * b.chargers[h]
        )
        self.cost = pyo.Expression(expr=rent * sum(self.chargers.values()))


for rent in 1, 2000:
    m = drp.build_model(drp.generate_instance(26, drones=6, seed=2))
    m.charging = ChargerBlock(routing=m.routing, rent=rent)  # noqa: F821
    m.total_wait.expr += m.charging.cost
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    chargers = sum(variable.value for variable in m.charging.chargers.values())
    print(
        f"rent {rent:>4}: {chargers:.0f} chargers, total wait {pyo.value(m.routing.latency):.0f} s"
    )
