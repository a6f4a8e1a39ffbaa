"""Trades, resolved into dated flows and rights."""
