"""A market, a calibrated state and a block of parts into values. Importing it registers every pricer."""

from uslv_dist.pricing import caplets, credit, linear, programmes, rights, spot

__all__ = ["caplets", "credit", "linear", "programmes", "rights", "spot"]
