"""How do I write a block of my own? This one gives customers delivery deadlines."""

import pyomo.environ as pyo
from pyomo.core.base.block import declare_custom_block

import pyomo_drp as drp


@declare_custom_block("DeadlineBlock", rule="build")
class DeadlineBlockData(drp.RoutingBlockData):
    """A RoutingBlock that also tracks when each customer is reached."""

    def build(self, *index, deadlines_s, **arguments):
        super().build(*index, **arguments)
        hover_s = {customer.id: customer.service_s for customer in self.instance.customers}
        # No route takes longer than this, which makes it a safe big-M.
        horizon_s = sum(
            max(self.flight_s(a, c) for a, b in self.deliveries if b == c) + hover_s[c]
            for c in self.customers
        )
        self.arrival_s = pyo.Var(self.customers, bounds=lambda _, c: (0, deadlines_s.get(c)))

        @self.Constraint(self.deliveries)
        def timing(self, a, b):
            left_s = self.arrival_s[a] + hover_s[a] if a in self.customers else 0
            slack_s = horizon_s * (1 - self.arc[a, b])
            return self.arrival_s[b] >= left_s + self.flight_s(a, b) * self.arc[a, b] - slack_s


instance = drp.generate_instance(10, drones=3, seed=1)

for deadlines_s in {}, {"C2": 150, "C6": 200}:
    m = pyo.ConcreteModel()
    m.routing = DeadlineBlock(instance=instance, deadlines_s=deadlines_s)  # noqa: F821
    m.load_flow = drp.LoadFlowBlock(routing=m.routing)
    m.energy = drp.EnergyBlock(load_flow=m.load_flow)
    m.total_wait = pyo.Objective(expr=m.routing.latency)
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    plan = m.routing.plan()
    reached_s = {c: s for r in plan.routes for c, s in zip(r.customers, r.arrival_s, strict=True)}
    label = "with deadlines" if deadlines_s else "no deadlines"
    print(
        f"{label:<15} total wait {plan.latency_s:.0f} s, "
        f"C2 at {reached_s['C2']:.0f} s, C6 at {reached_s['C6']:.0f} s"
    )
