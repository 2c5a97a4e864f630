"""The plugin host, schedules and the closed loop.

It may import `workbook` and all that that imports.
"""
