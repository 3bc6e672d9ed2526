"""Rival explanations of the same data, and the one score that decides among them."""
