"""Searches and runs kept in the cache: recalled if nothing has changed, and built on if rows or Effort were added."""

from collections.abc import Sequence
from dataclasses import fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from nextpoint.analysis.columns import Data
from nextpoint.analysis.forward_model import ForwardModel
from nextpoint.analysis.from_modes import ModeFitter, Modes
from nextpoint.analysis.warm_start import MOST_ADDED_ROWS, keys_by_rows
from nextpoint.inference.fit import Fit, Footing
from nextpoint.inference.methods import Options
from nextpoint.inference.population.sampling import Population
from nextpoint.simulation.cache import Arrays, digest
from nextpoint.simulation.request import Probe

_Record = TypeVar("_Record", Modes, Population, Footing)


class CachedFitter:
    def __init__(self, forward: ForwardModel, options: Options, data: Data) -> None:
        study, simulator = forward.study, forward.simulator
        # Of the conditions without data, all that counts is which parameters they make use of.
        dosed = {name for item in study.extremes for step in item.steps for _, own in step.values for name in own.names}
        used = [item.name for item in study.varied if item.name in dosed or item.name not in simulator.program.known]
        context = digest(
            "from modes", forward.model.digest, options.seed, study.parameters, used, study.observables,
            study.settings.likelihood, study.settings.exponent,
        )  # fmt: skip
        self._keys, self._simulator = keys_by_rows(simulator, context, data.measurements), simulator
        self._question = digest(self._keys[-1], options)
        # After a change of tolerance, sampling goes on from where it was.
        self._latest: Footing | None = None
        self.steps = ModeFitter(forward, options, data, None, simulator.progress)
        if (modes := self._recalled(Modes)) is None:
            self._keep(modes := replace(self.steps, footing=self._footing).find_modes())
        self.modes = modes

    @cached_property
    def _footing(self) -> Footing | None:
        """That of the longest run of first rows."""
        for key in self._keys[:0:-1][: MOST_ADDED_ROWS + 1]:
            kept = self._simulator.cache.get(key)
            if kept and (key != self._keys[-1] or kept["spent"] < self.steps.options.effort):
                return _unpacked(Footing, kept)
        return None

    def _recalled(self, kind: type[_Record], *details: object) -> _Record | None:
        kept = self._simulator.cache.get(digest(kind.__name__, self._question, *details))
        return _unpacked(kind, kept) if kept else None

    def _keep(self, record: _Record, *details: object) -> None:
        self._simulator.keep(digest(type(record).__name__, self._question, *details), _packed(record))

    def fit(self, forward: ForwardModel, probes: Sequence[Probe]) -> Fit:
        """At the tolerances of this forward model."""
        steps, details = replace(self.steps, forward=forward), digest(forward.tolerances.current, probes)
        found, footing = self._recalled(Population, details), self._recalled(Footing, details)
        if found is None or footing is None:
            modes = replace(self.modes, known=True) if self._latest else self.modes
            found, footing = replace(steps, footing=self._latest or self._footing).sample(modes, probes)
            self._latest = replace(footing, sweeps=footing.sweeps // 4)
            self._keep(replace(found, network={}), details)
            self._keep(replace(footing, network={}), details)
            self._simulator.keep(self._keys[-1], _packed(footing))
        return steps.fit(self.modes, found, footing, probes, remember=True)


def _packed(record: Modes | Population | Footing) -> Arrays:
    arrays = {name: value for name, value in vars(record).items() if value is not None and name != "network"}
    return arrays | {f"network {name}": value for name, value in vars(record).get("network", {}).items()}


def _unpacked(kind: type[_Record], arrays: Arrays) -> _Record:
    values: dict[str, Any] = {name: own.item() if np.ndim(own) == 0 else own for name, own in arrays.items()}
    values["network"] = {name.split()[1]: own for name, own in arrays.items() if name.startswith("network ")}
    return kind(**{field.name: values.get(field.name) for field in fields(kind)})  # type: ignore[arg-type]
