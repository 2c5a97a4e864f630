"""Drawing from a posterior: by weighting draws from the prior, or by Markov chains."""
