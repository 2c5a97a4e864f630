"""Choosing what to measure: the design space, strategies, batches, refinement and goals.

It may import `inference` and `study`.
"""
