"""The local page: a way to drive a workbook and to look at it, which keeps no record of its own.

It may import `commands` and all that that imports.
"""
