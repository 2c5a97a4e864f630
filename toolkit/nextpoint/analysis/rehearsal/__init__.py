"""Whole campaigns on simulated truths, to compare strategies before anything is measured."""
