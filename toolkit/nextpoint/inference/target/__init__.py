"""The posterior that searches and samplers work on: a prior over the grid, a forward model and noise blocks."""
