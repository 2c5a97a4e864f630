"""The frozen description of a study, and the formulas in it."""
