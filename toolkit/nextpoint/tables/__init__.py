"""Typed cells in, a study out; and the layout of every sheet.

It knows of no workbook, and may import `reporting` and all that that imports.
"""
