"""The frozen description of a study: formulas, priors and units.

It imports no other package.
"""
