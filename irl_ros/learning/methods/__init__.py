"""The two methods, which join the parts: `default` and `paper`."""
