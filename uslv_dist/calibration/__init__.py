"""Quotes into a calibrated state."""
