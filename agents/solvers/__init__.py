"""The optimal control problems of the MPCs, and their solvers."""
