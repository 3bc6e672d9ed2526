"""Run what has been learned ahead: from starts in a log, or from the present."""
