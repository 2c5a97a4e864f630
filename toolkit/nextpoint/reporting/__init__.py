"""Results as rows, sentences and figures. It computes no statistics.

It may import `analysis` and all that that imports.
"""
