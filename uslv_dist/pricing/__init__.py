"""A market, a calibrated state and a block of trades into values."""
