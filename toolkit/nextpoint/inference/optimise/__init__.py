"""Finding the modes of a posterior, by many local fits."""
