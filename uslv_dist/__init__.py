"""Scenario and risk service for the USLV model."""
