"""When a model's inputs change, so that no solver steps over one.

It imports the rest of `model`, and knows of no solver.
"""
