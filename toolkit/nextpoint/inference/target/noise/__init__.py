"""How readings scatter around a model's predictions.

A new shape of noise is a subclass of `NoiseDistribution`, listed in `models`. Readings whose errors depend on each
other are a subclass of `NoiseBlock`, which `analysis.fit.data` builds from the measurements.
"""
