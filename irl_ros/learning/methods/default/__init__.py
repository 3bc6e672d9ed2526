"""The default method. `estimator.py` joins its parts."""
