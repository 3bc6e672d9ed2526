"""Samples in, estimates out. Nothing here knows of ROS, files or true values."""
