"""The grid, the weights that data give it, the samplers and the checks of a fit.

It sees a model only as a function of arrays, and imports only `study`.
"""
