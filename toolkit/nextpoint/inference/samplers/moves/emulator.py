"""A network that guesses each expected reading from the latent coordinates. No result rests on it being right."""

from collections import deque
from collections.abc import Callable

import numpy as np

from nextpoint.arrays import Floats
from nextpoint.inference.samplers.moves.network import Network
from nextpoint.inference.target.grid import latent_of
from nextpoint.inference.target.target import Target, Walkers

_BATCH, _LEAST_UNITS = 192, 64
_LEAST_EXAMPLES, _MOST_EXAMPLES, _EXAMPLE_CELLS = 2000, 65_536, 5_000_000


class Emulator:
    """It learns from recent proposals, on scales that the walkers set, so that it sharpens as they close in.

    `inputs` are the parameters that predictions depend on. `milliseconds` is roughly what one gradient takes.
    """

    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._target, self._rng, outputs = target, rng, target.likelihood.entries
        self.inputs = np.setdiff1d(np.arange(target.grid.dimensions), target.noise_only).astype(int)
        readings = [block.readings for block in target.likelihood.blocks]
        self._value, self._side, self._count = (
            np.concatenate([getattr(part, name) for part in readings]) for name in ("value", "side", "count")
        )
        units = max(_LEAST_UNITS, 2 * len(self.inputs))
        self._network = Network([len(self.inputs), units, units, units, outputs], rng)
        self.milliseconds = 7e-4 + 1.1e-7 * self._network.size
        self._examples: deque[Walkers] = deque()
        self._centre, self._width = np.zeros(len(self.inputs)), np.ones(len(self.inputs))
        self._level, self._scale = np.full(outputs, np.nan), np.ones(outputs)
        self.training_steps = self._example_count = 0

    @property
    def step_milliseconds(self) -> float:
        return 1.7 * _BATCH * self.milliseconds

    def remember(self, proposals: Walkers) -> None:
        self._examples.append(proposals)
        self._example_count += len(proposals)
        while self._example_count > min(_MOST_EXAMPLES, _EXAMPLE_CELLS / len(self._value)):
            self._example_count -= len(self._examples.popleft())

    @property
    def has_examples(self) -> bool:
        return self._example_count >= _LEAST_EXAMPLES and len(self.inputs) > 0

    def _moments(self, walkers: Walkers) -> list[Floats]:
        predictions = self._target.observe(values := self._target.grid.at_shares(walkers.shares), walkers.simulated)
        with np.errstate(all="ignore"):
            pairs = [block.moments(values, predictions, smooth=True) for block in self._target.likelihood.blocks]
        return [np.hstack(parts) for parts in zip(*(np.broadcast_arrays(*pair) for pair in pairs), strict=True)]

    def precisions(self, walkers: Walkers) -> Floats:
        return np.nan_to_num(self._count / self._moments(walkers)[1] ** 2, posinf=1e100)

    def train(self, walkers: Walkers, steps: int) -> None:
        self._rescale(latent_of(walkers.shares)[:, self.inputs], np.nan_to_num(self._moments(walkers)[0]))
        examples = Walkers(*map(np.concatenate, zip(*(vars(part).values() for part in self._examples), strict=True)))
        inputs = self._standardised(latent_of(examples.shares)[:, self.inputs])
        with np.errstate(all="ignore"):
            outputs = np.arcsinh((self._moments(examples)[0] - self._level) / self._scale).astype(np.float32)
            # Far from the walkers, a rough guess is enough.
            weights = np.nan_to_num(1 / (1 + (outputs / 2) ** 2)) / np.maximum(
                (inputs**2).mean(1, keepdims=True) / 3, 1
            )
        batches = self._rng.integers(len(inputs), size=(steps, _BATCH))
        rate = 0.008 / (1 + self.training_steps / 2000) ** 0.25
        self._network.train(inputs, np.nan_to_num(outputs, posinf=0, neginf=0), weights, batches, rate)
        self.training_steps += steps

    def _standardised(self, latent: Floats) -> Floats:
        return ((latent - self._centre) / self._width).astype(np.float32)

    def _rescale(self, inputs: Floats, outputs: Floats) -> None:
        centre, width = inputs.mean(axis=0), inputs.std(axis=0) + 1e-9
        if self.training_steps:
            self._network.change_inputs((centre - self._centre) / self._width, width / self._width)
        self._centre, self._width = centre, width
        low, level, high = np.quantile(outputs, [0.1, 0.5, 0.9], axis=0)
        scale = np.maximum((high - low) / 2, 1e-6 * np.abs(level)) + 1e-30
        # An output whose scale changes has to be learnt again, so a small change is ignored.
        is_steady = (np.abs(level - self._level) < scale) & (np.abs(np.log2(scale / self._scale)) < 1)
        self._level, self._scale = np.where(is_steady, self._level, level), np.where(is_steady, self._scale, scale)

    def misfit_gradient(self, precisions: Floats) -> Callable[[Floats], Floats]:
        """Returns the gradient of ½ Σ precision (reading - guess)² as a function. A limit counts only if broken."""
        aims = ((self._value - self._level) / self._scale).clip(-1e9, 1e9).astype(np.float32)
        weights, is_censored = (precisions * self._scale**2).clip(max=1e12).astype(np.float32), self._side.any()

        def over_outputs(outputs: Floats) -> Floats:
            guess = np.sinh(outputs.clip(-12, 12))
            excess = np.where(self._side * (guess - aims) > 0, 0, guess - aims) if is_censored else guess - aims
            return weights * excess * np.sqrt(1 + guess * guess)

        return lambda latent: self._network.input_gradient(self._standardised(latent), over_outputs) / self._width
