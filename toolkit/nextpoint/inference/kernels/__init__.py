"""Markov moves, one to a file, behind the Kernel seam. They import `inference.path` and `inference.problem`."""
