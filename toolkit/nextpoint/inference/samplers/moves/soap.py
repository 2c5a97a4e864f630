"""SOAP: Adam in the eigenbasis of Shampoo's preconditioner (Vyas and others, ICLR 2025).

Along a thin ridge, a network's inputs are strongly correlated, and plain Adam takes several times as many steps.
"""

import numpy as np

from nextpoint.arrays import Floats

_STEPS_BETWEEN_BASES, _STEPS_BETWEEN_PRODUCTS = 40, 4


class Soap:
    """Turns the gradients of one matrix of weights into steps of about unit size."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._mean, self._square = np.zeros((2, *shape), dtype=np.float32)
        self._products = [np.zeros((size, size), dtype=np.float32) for size in shape]
        self._left, self._right = (np.eye(size, dtype=np.float32) for size in shape)
        self._steps = 0

    def step(self, gradient: Floats) -> Floats:
        if self._steps % _STEPS_BETWEEN_PRODUCTS == 0:
            for product, factor in zip(self._products, (gradient, gradient.T), strict=True):
                product += 0.05 * (factor @ factor.T - product)
        if self._steps % _STEPS_BETWEEN_BASES == 0:
            mean = self._left @ self._mean @ self._right.T
            self._left, self._right = (np.linalg.eigh(product)[1] for product in self._products)
            self._mean = self._left.T @ mean @ self._right
        self._steps += 1
        rotated = self._left.T @ gradient @ self._right
        self._mean += 0.08 * (rotated - self._mean)
        self._square += max(0.02, 1 / self._steps) * (rotated**2 - self._square)
        return self._left @ (self._mean / (np.sqrt(self._square) + 1e-8)) @ self._right.T
