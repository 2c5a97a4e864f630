"""The file format: reading a workbook's parts, and changing only our own.

It knows of no study, and imports `tables` only for cells and sheets.
"""
