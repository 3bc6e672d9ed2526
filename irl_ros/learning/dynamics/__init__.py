"""Samples in, rows in θ out."""
