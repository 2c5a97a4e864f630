"""SBML in; a checked model, its equations and a rewritten program out.

It may import `study`.
"""
