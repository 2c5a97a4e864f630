"""PEtab problems, to and from tables.

It may import `tables` and all that that imports.
"""
