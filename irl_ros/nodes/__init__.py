"""The ROS 2 nodes: thin shells around the model, the signals and the learning core.

This is the only part of the package that imports ROS.
"""
