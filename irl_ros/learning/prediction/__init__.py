"""Prediction error: run the model over stretches of a log, and compare what it reads.

It fits any equations: those with hidden states, with bounds, and with unknowns inside a function.
"""
