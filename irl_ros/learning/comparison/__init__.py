"""Set what a log measured beside what the estimates predict, whether or not it was learned from."""

from irl_ros.learning.comparison.comparer import Band, Comparer, Comparison, Curve

__all__ = ["Band", "Comparer", "Comparison", "Curve"]
