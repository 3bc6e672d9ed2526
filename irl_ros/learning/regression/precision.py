"""The relative errors that exact data still carry, and the steps for differences that suit them."""

LOG_ROUNDING = 1e-6  # of a number that was logged with six or seven digits
SOLVER_ERROR = 1e-4  # that the tolerance of a controller's or a planner's own solver leaves
QUADRATURE_ERROR = 3e-4  # of an integral over a window

# The steps of forward differences, as parts of the size of what is moved.
NUDGE = 1e-6
SOLVER_NUDGE = 1e-5  # through a solver: well above its rounding, and small against any curvature
