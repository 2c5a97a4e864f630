"""A small neural network that guesses predictions, to screen proposals. No result rests on it being right."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from nextpoint.arrays import Floats, Ints

_UNITS = 64
_BATCH = 192
_HANDED_ON = 12_000

NetworkState = dict[str, Any]


class Emulator:
    """Learns from recent simulations, on scales set by the current members, so that it sharpens as they close in."""

    def __init__(self, inputs: int, labels: Sequence[str], rng: np.random.Generator, most: int = 12_000) -> None:
        """`labels` say what each output is. It remembers at `most` so many simulations."""
        self._most = most
        self._rng, self._labels, outputs = rng, labels, len(labels)
        self._inputs: Floats = np.empty((0, inputs))
        self._outputs: Floats = np.empty((0, outputs), dtype=np.float32)
        sizes = [(inputs, _UNITS), (_UNITS, _UNITS), (_UNITS, _UNITS), (_UNITS, outputs)]
        self._flat = np.zeros(sum((rows + 1) * columns for rows, columns in sizes), dtype=np.float32)
        self._gradient = np.zeros_like(self._flat)
        self._layers, self._layer_gradients = _views(self._flat, sizes), _views(self._gradient, sizes)
        for weights, _ in self._layers:
            weights[:] = rng.standard_normal(weights.shape) * (0.4 / len(weights)) ** 0.5
        self._centre, self._width = np.zeros(inputs), np.ones(inputs)
        self._level, self._scale = np.zeros(outputs), np.ones(outputs)
        self.trained = self.inherited = False

    def network(self) -> NetworkState:
        """All that it has learnt, as arrays."""
        if not self.trained:
            return {}
        kept = {name: getattr(self, f"_{name}")[-_HANDED_ON:] for name in ("inputs", "outputs")}
        kept |= {name: getattr(self, f"_{name}") for name in ("flat", "centre", "width", "level", "scale", "labels")}
        return {name: np.array(value) for name, value in kept.items()}

    def inherit(self, network: NetworkState) -> None:
        """Starts from the network of an emulator with the same inputs. Outputs that are new need training."""
        if not network or network["inputs"].shape[1] != self._inputs.shape[1]:
            return
        known = {label: column for column, label in enumerate(network["labels"].tolist())}
        columns = np.array([known.get(label, -1) for label in self._labels])
        hidden = len(self._flat) - (_UNITS + 1) * len(columns)
        last = network["flat"][hidden:].reshape(_UNITS + 1, -1)
        self._flat[:] = np.concatenate([network["flat"][:hidden], np.where(columns < 0, 0, last[:, columns]).ravel()])
        self._centre, self._width, self.inherited = network["centre"], network["width"], True
        self._level, self._scale = (np.where(columns < 0, np.nan, network[own][columns]) for own in ("level", "scale"))
        self.remember(network["inputs"], np.where(columns < 0, np.nan, network["outputs"][:, columns]))

    def remember(self, inputs: Floats, outputs: Floats) -> None:
        """Outputs that were not simulated are NaN."""
        useful = ~np.isnan(outputs).all(axis=1)
        kept = max(2000, min(self._most, 5_000_000 // outputs.shape[1]))
        self._inputs = np.concatenate([self._inputs, inputs[useful]])[-kept:]
        self._outputs = np.concatenate([self._outputs, outputs[useful].clip(-1e30, 1e30).astype(np.float32)])[-kept:]

    def __call__(self, inputs: Floats) -> Floats:
        guess = self._forward(((inputs - self._centre) / self._width).astype(np.float32))[-1][0]
        return self._level + self._scale * np.sinh(guess.clip(-30, 30))

    def with_gradient(self, inputs: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """The guesses, and a function that turns a gradient over them into one over the inputs."""
        trace = self._forward(((inputs - self._centre) / self._width).astype(np.float32))
        guess = trace[-1][0].clip(-30, 30)

        def pull_back(pull: Floats) -> Floats:
            error = (pull * self._scale * np.cosh(guess)).clip(-1e9, 1e9).astype(np.float32)
            for index in range(len(self._layers) - 1, 0, -1):
                error = self._through(error, index, trace)
            return error @ self._layers[0][0].T / self._width

        return self._level + self._scale * np.sinh(guess), pull_back

    def misfit(self, targets: Floats, precisions: Floats, sides: Ints) -> Callable[[Floats], tuple[Floats, Floats]]:
        """A function from inputs to ½ Σ precision (target - guess)² and its gradient. A limit counts only if broken."""
        aims, weights = ((targets - self._level) / self._scale).clip(-1e9, 1e9), precisions * self._scale**2
        aims, weights = aims.astype(np.float32), weights.clip(max=1e12).astype(np.float32)
        first, censored = (self._layers[0][0].T / self._width).astype(np.float32), sides.any()

        def evaluate(inputs: Floats) -> tuple[Floats, Floats]:
            trace = self._forward(((inputs - self._centre) / self._width).astype(np.float32))
            guess = np.sinh(trace[-1][0].clip(-12, 12))
            excess = np.where(sides * (guess - aims) > 0, 0, guess - aims) if censored else guess - aims
            error = weights * excess
            value = 0.5 * np.einsum("ij,ij->i", error, excess)
            error *= np.sqrt(1 + guess * guess)
            for index in range(len(self._layers) - 1, 0, -1):
                error = self._through(error, index, trace)
            return value, error @ first

        return evaluate

    def train(self, inputs: Floats, outputs: Floats, steps: int, rate: float = 0.008) -> None:
        """`inputs` and `outputs` are the current members'. It must not learn those, or it would favour them."""
        self._rescale(inputs, outputs)
        probe = self._rng.standard_normal(inputs.shape[1])
        others = ~np.isin((self._inputs * probe).sum(axis=1), (inputs * probe).sum(axis=1))
        if others.sum() < _BATCH:
            return
        x = ((self._inputs[others] - self._centre) / self._width).astype(np.float32)
        y = np.arcsinh((self._outputs[others] - self._level) / self._scale).astype(np.float32)
        # Far from the members, a rough guess is enough.
        weight = np.nan_to_num(1 / (1 + (y / 2) ** 2)) / np.maximum((x**2).mean(axis=1, keepdims=True) / 3, 1)
        y, mean, square = np.nan_to_num(y), np.zeros_like(self._flat), np.zeros_like(self._flat)
        for step, rows in enumerate(self._rng.integers(len(x), size=(steps, _BATCH)), 1):
            self._backward(x[rows], y[rows], weight[rows])
            # Adam (Kingma and Ba, 2015), with a rate that rises briefly and then falls to 0.
            mean += 0.1 * (self._gradient - mean)
            square += max(0.01, 1 / step) * (self._gradient**2 - square)
            self._flat -= rate * min(step / 30, 1 - step / steps) * mean / (np.sqrt(square) + 1e-8)
        self.trained = bool(np.isfinite(self._flat).all())

    def _rescale(self, inputs: Floats, outputs: Floats) -> None:
        centre, width = inputs.mean(axis=0), inputs.std(axis=0) + 1e-9
        if self.trained or self.inherited:
            weights, bias = self._layers[0]
            bias += ((centre - self._centre) / self._width) @ weights
            weights *= (width / self._width)[:, None]
        self._centre, self._width = centre, width
        low, level, high = np.quantile(outputs, [0.1, 0.5, 0.9], axis=0)
        scale = np.maximum((high - low) / 2, 1e-6 * np.abs(level)) + 1e-30
        # An output whose scale changes has to be learnt again.
        steady = (np.abs(level - self._level) < scale) & (np.abs(np.log2(scale / self._scale)) < 1)
        steady &= self.trained or self.inherited
        self._level, self._scale = np.where(steady, self._level, level), np.where(steady, self._scale, scale)

    def _forward(self, x: Floats) -> list[tuple[Floats, Floats]]:
        """Each layer's output, and for hidden ones the root that its slope needs. Units are smooth rectifiers."""
        trace = [(x, x)]
        for weights, bias in self._layers[:-1]:
            total = trace[-1][0] @ weights
            total += bias
            root = total * total
            root += 0.25
            total += np.sqrt(root, out=root)
            trace.append((total, root))
        guess = trace[-1][0] @ self._layers[-1][0] + self._layers[-1][1]
        return [*trace, (guess, guess)]

    def _backward(self, x: Floats, y: Floats, weight: Floats) -> None:
        trace = self._forward(x)
        error = (trace[-1][0] - y).clip(-0.3, 0.3) * weight
        for index in reversed(range(len(self._layers))):
            np.matmul(trace[index][0].T, error, out=self._layer_gradients[index][0])
            error.sum(axis=0, out=self._layer_gradients[index][1])
            if index:
                error = self._through(error, index, trace)

    def _through(self, error: Floats, index: int, trace: list[tuple[Floats, Floats]]) -> Floats:
        output, root = trace[index]
        error = error @ self._layers[index][0].T
        error *= output
        error /= root
        return error


def _views(flat: Floats, sizes: list[tuple[int, int]]) -> list[tuple[Floats, Floats]]:
    parts = np.split(flat, np.cumsum([(rows + 1) * columns for rows, columns in sizes])[:-1])
    return [
        (part[:-columns].reshape(-1, columns), part[-columns:]) for part, (_, columns) in zip(parts, sizes, strict=True)
    ]
