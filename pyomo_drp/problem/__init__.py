"""The problem: instances, the physics of a drone, plans and their one evaluator."""
