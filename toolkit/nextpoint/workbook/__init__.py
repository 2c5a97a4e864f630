"""Excel: opening a study, and writing to it without losing anything.

It may import `tables` and all that that imports.
"""
