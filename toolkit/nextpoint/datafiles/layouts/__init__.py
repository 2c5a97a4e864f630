"""Where the readings, times and labels stand in a sheet. Layouts know geometry alone."""
