"""From a parameter matrix to a prediction matrix: backends, workers, tolerances, the cache and the surrogate.

It may import `model` and `study`.
"""
