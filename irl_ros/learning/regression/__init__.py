"""Online linear regression: rows in; an estimate, its covariance, outliers and changes out.

Nothing here knows of robots. Start at `online.py`, which runs `batch.py` now and then.
"""
