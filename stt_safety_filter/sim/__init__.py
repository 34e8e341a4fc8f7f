"""Simulated robots, scenarios and Monte Carlo studies."""
