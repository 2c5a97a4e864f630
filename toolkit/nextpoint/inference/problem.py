"""What a sampler is given, and the members that it works on."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nextpoint.arrays import Floats, Mask, Predict
from nextpoint.inference.grid import Grid
from nextpoint.inference.likelihood import Likelihood


@dataclass(frozen=True)
class Stage:
    """Columns that are simulated together. A proposal can be dropped between stages."""

    columns: slice
    predict: Predict


@dataclass
class SimulationBudget:
    """Counts parameter vectors simulated, against the most allowed. A trajectory on the emulator lowers that."""

    allowed: int
    spent: int = 0
    per_trajectory: float = 0.0

    @property
    def left(self) -> int:
        return self.allowed - self.spent


@dataclass(frozen=True)
class InverseProblem:
    """Predictions here are those that the data need, and `labels` say what each is.

    `noise_only` lists parameters that no prediction depends on. `nominal` is one row of latent coordinates, where
    a mode is looked for.
    """

    grid: Grid
    likelihood: Likelihood
    stages: tuple[Stage, ...]
    labels: tuple[str, ...]
    noise_only: tuple[int, ...] = field(default=())
    nominal: Floats | None = None

    @property
    def width(self) -> int:
        return len(self.labels)

    @property
    def dynamic(self) -> Mask:
        return ~np.isin(np.arange(self.grid.dimensions), self.noise_only)

    def predict(self, values: Floats) -> Floats:
        predictions = np.full((len(values), self.width), np.nan)
        alive = np.arange(len(values))
        for stage in self.stages:
            predictions[alive, stage.columns] = stage.predict(values[alive])
            alive = alive[~np.isnan(predictions[alive, stage.columns]).all(axis=1)]
        return predictions

    def members_at(self, latent: Floats, budget: SimulationBudget) -> "Members":
        budget.spent += len(latent)
        values = self.grid.at_latent(latent)
        return Members(latent, values, self.predict(values))


@dataclass
class Members:
    """Equally weighted. Member i belongs to group i % GROUPS."""

    latent: Floats
    values: Floats
    predictions: Floats

    def __len__(self) -> int:
        return len(self.latent)

    def __getitem__(self, rows: Any) -> "Members":
        return Members(self.latent[rows], self.values[rows], self.predictions[rows])

    def __setitem__(self, rows: Any, other: "Members") -> None:
        self.latent[rows], self.values[rows], self.predictions[rows] = other.latent, other.values, other.predictions
