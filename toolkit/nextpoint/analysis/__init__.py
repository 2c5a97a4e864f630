"""A study in, frozen results out: the forward model, fitting, planning and rehearsals.

It joins `model`, `simulation`, `inference` and `design`, and knows of no table or workbook.
"""
