"""From a parameter matrix to a prediction matrix: the solver, its workers, the cache and the surrogate."""
