"""Choosing what to measure: scores, strategies, batches and rehearsals."""
