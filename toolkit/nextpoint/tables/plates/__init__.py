"""Plate readers' exports, known by their shape and not by their maker, and the maps that say what is where."""
