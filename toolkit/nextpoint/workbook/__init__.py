"""Excel: reading a workbook, and changing only our own parts of it."""
