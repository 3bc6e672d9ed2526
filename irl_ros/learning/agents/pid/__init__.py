"""A PID's gains and its make, from its commands alone: it needs no plant and no probe."""
