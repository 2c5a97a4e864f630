"""Metropolis-Hastings proposals, one to a file. `move` has their contract."""
