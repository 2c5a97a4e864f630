"""Closed-form models in the form that searches and walkers take."""

import numpy as np

from nextpoint.inference.grid import Grid
from nextpoint.inference.likelihood import Likelihood, Series
from nextpoint.inference.noise import NOISE_MODELS, ObservationModel
from nextpoint.inference.search.landscape import Landscape
from nextpoint.study.formula import Formula


def landscape(parameters, predict, readings, sd, *, noise="normal", sides=None, dynamic=None):
    """Without an SD, the last parameter is the noise level."""
    readings, count = np.array(readings, dtype=float), len(parameters)
    columns, sides = np.arange(len(readings)), np.array(sides or [0] * len(readings))
    level = (
        {"fixed": np.full(len(columns), sd)} if sd else {"formula": Formula.name("s"), "parameters": {"s": count - 1}}
    )
    series = Series.of(ObservationModel(columns, NOISE_MODELS[noise], **level), readings, sides, readings, None)
    return Landscape(
        Grid(parameters),
        Likelihood([series]),
        lambda values: values.copy(),
        lambda values, simulated: predict(values),
        np.arange(count) if dynamic is None else np.array(dynamic, dtype=int),
        1e-6,
        () if sd else (count - 1,),
        tuple(map(str, columns)),
    )
