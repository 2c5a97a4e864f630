"""The public functions, which only wire the other packages together.

It may import any package. Only `cli` uses it.
"""
