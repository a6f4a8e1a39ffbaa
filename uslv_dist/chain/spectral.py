"""Any function of a tridiagonal generator, from the eigenvectors of its symmetrised live part."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh_tridiagonal

from uslv_dist.arrays import Floats


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The generator restricted to the nodes that move, which lie together between two that absorb.

    Functions are applied as f(A) = I + φ(A)·A with φ(λ) = (f(λ) − 1)/λ. A removes the linear part of a
    value first, so mass and the martingale are kept whatever the error in the eigenvectors.
    """

    down: Floats
    up: Floats
    live: slice
    eigenvalues: Floats
    vectors: Floats
    weights: Floats
    """diag(weights)·A·diag(1 / weights) is symmetric."""

    @classmethod
    def of(cls, down: Floats, up: Floats) -> "Spectrum":
        moving = np.flatnonzero(down)
        live = slice(moving[0], moving[-1] + 1)
        lower, upper = down[live], up[live]
        weights = np.concatenate([[1.0], np.cumprod(np.sqrt(upper[:-1] / lower[1:]))])
        eigenvalues, vectors = eigh_tridiagonal(-(lower + upper), np.sqrt(upper[:-1] * lower[1:]))
        return cls(lower, upper, live, np.minimum(eigenvalues, -1e-300), vectors, weights)

    def apply(self, block: Floats, logs: Floats, forward: bool) -> Floats:
        """f(A) on the last dimension of `block`; `logs` is log f(eigenvalues), and broadcasts against it."""
        phi = np.expm1(logs) / self.eigenvalues
        first, last = self.live.start, self.live.stop
        out = block.copy()
        if forward:
            stay = self._through(block[..., self.live] / self.weights, phi) * self.weights
            out[..., first - 1 : last - 1] += stay * self.down
            out[..., first + 1 : last + 1] += stay * self.up
            out[..., self.live] -= stay * (self.down + self.up)
        else:
            out[..., self.live] += self._through(self._generate(block) * self.weights, phi) / self.weights
        return out

    def slopes(self, start: Floats, logs: Floats, log_slopes: Floats, payoffs: Floats) -> Floats:
        """d(start·f(A)·payoff) / d log(speed at node), as (node, payoff), by the Daleckii-Krein formula."""
        values = np.exp(logs)
        gaps = self.eigenvalues[:, None] - self.eigenvalues
        close = np.abs(gaps) <= 1e-9 * np.abs(self.eigenvalues)
        divided = np.where(close, values * log_slopes, (values[:, None] - values) / np.where(close, 1.0, gaps))
        left = (start[self.live] / self.weights) @ self.vectors
        right = (self._generate(payoffs) * self.weights) @ self.vectors
        out = np.zeros(payoffs.shape[::-1])
        out[self.live] = (((self.vectors * left) @ divided) * self.vectors) @ right.T
        return out

    def _generate(self, block: Floats) -> Floats:
        steps = np.diff(block[..., self.live.start - 1 : self.live.stop + 1])
        return steps[..., 1:] * self.up - steps[..., :-1] * self.down

    def _through(self, block: Floats, factors: Floats) -> Floats:
        size = len(self.weights)
        modes = (block.reshape(-1, size) @ self.vectors).reshape(block.shape) * factors
        return np.asarray((modes.reshape(-1, size) @ self.vectors.T).reshape(block.shape))
