"""From a prior, a forward model and data to a posterior. It sees a model only as a function of arrays.

`target` says what the posterior is. `optimise` finds its modes, and `samplers` draw from it. `diagnostics` judges the
draws. Start reading at `choose`, the one place that decides which of these are needed.
"""
