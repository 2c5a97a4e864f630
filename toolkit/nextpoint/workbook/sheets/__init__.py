"""Drawing and extending each sheet.

It may import `workbook.ooxml`, `tables` and `reporting`.
"""
