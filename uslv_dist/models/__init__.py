"""The deflator, speed factors, and the dynamics of each flavour."""
