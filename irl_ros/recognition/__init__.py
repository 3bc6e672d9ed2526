"""Recognise the robot in a log or on the live graph, and propose its model file.

Only the name `auto` is here, since what reads a model file need not import the rest.
"""

import os

AUTO = "auto"


def is_auto(source: str) -> bool:
    """Tell whether a model is to be recognised. A file of that name wins."""
    return source == AUTO and not os.path.isfile(source)
