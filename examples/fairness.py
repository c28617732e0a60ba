"""How short can the longest wait be, and what does that cost the others?"""

import pyomo.environ as pyo

import pyomo_drp as drp

m = drp.build_model(drp.generate_instance(20, seed=1))
m.timing = drp.TimingBlock(routing=m.routing)
m.longest_s = pyo.Var()
m.nobody_longer = pyo.Constraint(
    m.routing.customers, rule=lambda m, c: m.timing.wait_s[c] <= m.longest_s
)


def solve_for(objective):
    m.total_wait.set_value(objective)
    pyo.assert_optimal_termination(pyo.SolverFactory("drp.vndm").solve(m))
    waits_s = [wait_s.value for wait_s in m.timing.wait_s.values()]
    return f"mean wait {sum(waits_s) / len(waits_s):.0f} s, longest {max(waits_s):.0f} s"


print("quickest:", solve_for(m.routing.latency))
solve_for(m.longest_s)
m.longest_s.fix()  # Of the fairest plans, take the quickest.
print("fairest: ", solve_for(m.routing.latency))
