"""Scenario sets and aggregation."""
