"""Testing the bands on a study's own data, by hiding some of them from the fit."""
