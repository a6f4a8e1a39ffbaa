"""Business time: calendar time mixed with a gamma subordinator."""

from dataclasses import dataclass

import numpy as np

from uslv_dist.arrays import Floats


@dataclass(frozen=True)
class Clock:
    """`(1 − weight)·t + weight·Γ(t)`, where Γ has mean t and variance `nu`·t."""

    nu: float = 0.0
    weight: float = 0.0

    @property
    def plain(self) -> bool:
        return self.nu * self.weight == 0

    @property
    def calendar_share(self) -> float:
        """Of business time, the share that passes without jumps."""
        return 1.0 if self.plain else 1 - self.weight

    def exponent(self, eigenvalues: Floats) -> Floats:
        """ψ(λ), such that E[exp(T·λ)] = exp(t·ψ(λ)), for λ ≤ 0."""
        if self.plain:
            return eigenvalues
        return (1 - self.weight) * eigenvalues - np.log1p(-self.weight * self.nu * eigenvalues) / self.nu

    def sample(self, time: float, count: int, random: np.random.Generator) -> Floats:
        if self.plain:
            return np.full(count, time)
        return (1 - self.weight) * time + self.weight * random.gamma(time / self.nu, self.nu, count)


CALENDAR = Clock()
