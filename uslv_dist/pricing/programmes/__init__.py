"""Values of programmes. `rollback` values any on the chain, and `paths` runs the same forward, as its check."""

from uslv_dist.pricing.programmes import on_rates, on_spot

__all__ = ["on_rates", "on_spot"]
