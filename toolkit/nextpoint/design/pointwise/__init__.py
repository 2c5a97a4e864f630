"""Rules that score single readings on the members themselves: the paper's, and two that need no linearisation."""
