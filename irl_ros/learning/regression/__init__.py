"""Matrices in; an estimate, its covariance and its outliers out. Start at `fit.py`.

Nothing here knows of robots or of seconds.
"""
