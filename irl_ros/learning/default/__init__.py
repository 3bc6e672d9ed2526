"""The default method: robust regressions over every sample, with honest uncertainty."""
