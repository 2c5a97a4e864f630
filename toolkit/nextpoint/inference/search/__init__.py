"""Finding the modes of the likelihood. It imports `inference.grid` and `inference.likelihood`."""
