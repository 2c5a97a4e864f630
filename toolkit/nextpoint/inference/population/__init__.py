"""Population MCMC from the modes that a search found, for models that are cheap to simulate.

Walkers move in the prior's unit cube, where the prior is flat. It imports `inference.search` and the modules beside it.
"""
