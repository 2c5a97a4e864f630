"""The grid, the weights that data give it, and the samplers. Sees a model only as a function of arrays."""
