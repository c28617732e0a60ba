"""OR-Tools on a cumulative CVRP, for quality.py: the problem in and routes out, both as JSON."""

import json
import sys

from ortools.constraint_solver import pywrapcp, routing_enums_pb2

SCALE = 1000  # OR-Tools counts in whole numbers.


def solve(time: list, demand: list, capacity: int, vehicles: int, time_limit: float) -> list:
    """Guided local search, with each arrival time charged as a soft bound of zero."""
    manager = pywrapcp.RoutingIndexManager(len(time), vehicles, 0)
    model = pywrapcp.RoutingModel(manager)
    transit = model.RegisterTransitMatrix([[round(SCALE * t) for t in row] for row in time])
    model.SetArcCostEvaluatorOfAllVehicles(transit)  # Guides the search; latency outweighs it.
    model.AddDimension(transit, 0, 10**9, True, "time")
    model.AddDimension(model.RegisterUnaryTransitVector(demand), 0, capacity, True, "load")
    arrival = model.GetDimensionOrDie("time")
    for node in range(1, len(time)):
        arrival.SetCumulVarSoftUpperBound(manager.NodeToIndex(node), 0, 100)
    settings = pywrapcp.DefaultRoutingSearchParameters()
    settings.first_solution_strategy = routing_enums_pb2.FirstSolutionStrategy.PATH_CHEAPEST_ARC
    settings.local_search_metaheuristic = (
        routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    )
    settings.time_limit.FromMilliseconds(round(1000 * time_limit))
    solution = model.SolveWithParameters(settings)
    if not solution:
        return []
    routes = []
    for vehicle in range(vehicles):
        indices = [model.Start(vehicle)]
        while not model.IsEnd(indices[-1]):
            indices.append(solution.Value(model.NextVar(indices[-1])))
        routes.append([manager.IndexToNode(index) for index in indices])
    return routes


if __name__ == "__main__":
    print(json.dumps(solve(**json.load(sys.stdin))))
