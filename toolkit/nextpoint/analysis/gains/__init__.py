"""How narrow the targets will be after a round, on average over the results that it could have."""
