"""A small multilayer perceptron, whose units are smooth rectifiers: x + √(x² + 1/4)."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np

from nextpoint.arrays import Floats, Ints


class Network:
    """It works in single precision. `size` counts its weights."""

    def __init__(self, widths: Sequence[int], rng: np.random.Generator) -> None:
        counts = [(rows + 1) * columns for rows, columns in pairwise(widths)]
        self.size = sum(counts)
        self._flat, self._gradient = np.zeros((2, self.size), dtype=np.float32)

        def layers(flat: Floats) -> list[tuple[Floats, Floats]]:
            parts = zip(np.split(flat, np.cumsum(counts)[:-1]), widths[1:], strict=True)
            return [(part[:-columns].reshape(-1, columns), part[-columns:]) for part, columns in parts]

        self._layers, self._layer_gradients = layers(self._flat), layers(self._gradient)
        for weights, _ in self._layers:
            weights[:] = rng.standard_normal(weights.shape) * (0.4 / len(weights)) ** 0.5

    def change_inputs(self, shift: Floats, stretch: Floats) -> None:
        """Keeps the function as it is, for inputs that will be given as (input - shift) / stretch."""
        weights, bias = self._layers[0]
        bias += shift @ weights
        weights *= stretch[:, None]

    def input_gradient(self, inputs: Floats, over_outputs: Callable[[Floats], Floats]) -> Floats:
        """Takes the gradient of a loss over the outputs, as a function of them."""
        *_, (_, _, error) = self._backpropagate(inputs, over_outputs)
        return error @ self._layers[0][0].T

    def train(self, inputs: Floats, outputs: Floats, weights: Floats, batches: Ints, rate: float) -> None:
        """Lowers the Huber loss by Adam (Kingma and Ba, 2015), at a rate that rises briefly and then falls to 0."""
        mean, square = np.zeros_like(self._flat), np.zeros_like(self._flat)
        for step, rows in enumerate(batches, 1):

            def over_outputs(guesses: Floats, rows: Ints = rows) -> Floats:
                return (guesses - outputs[rows]).clip(-0.3, 0.3) * weights[rows]

            for layer, layer_inputs, error in self._backpropagate(inputs[rows], over_outputs):
                np.matmul(layer_inputs.T, error, out=self._layer_gradients[layer][0])
                error.sum(axis=0, out=self._layer_gradients[layer][1])
            mean += 0.1 * (self._gradient - mean)
            square += max(0.01, 1 / step) * (self._gradient**2 - square)
            self._flat -= rate * min(step / 30, 1 - step / len(batches)) * mean / (np.sqrt(square) + 1e-8)

    def _backpropagate(
        self, inputs: Floats, over_outputs: Callable[[Floats], Floats]
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Yields each layer from the last to the first, with its inputs and the gradient over its outputs."""
        activations, roots = [inputs], [inputs]
        for weights, bias in self._layers[:-1]:
            total = activations[-1] @ weights
            total += bias
            root = total * total
            root += 0.25
            total += np.sqrt(root, out=root)
            activations.append(total)
            roots.append(root)
        error = over_outputs(activations[-1] @ self._layers[-1][0] + self._layers[-1][1])
        for layer in reversed(range(len(self._layers))):
            yield layer, activations[layer], error
            if layer:
                error = error @ self._layers[layer][0].T
                error *= activations[layer]
                error /= roots[layer]
