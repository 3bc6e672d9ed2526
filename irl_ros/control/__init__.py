"""Discrete controllers for a model: what the simulator runs, and what the observer inverts."""
