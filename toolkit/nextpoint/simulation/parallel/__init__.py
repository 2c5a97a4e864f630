"""Spreading members over threads or a cluster, whatever the backend. It imports `simulation.backends`."""
