"""An interpolant that stands in for the solver. It imports only `simulation.request`."""
