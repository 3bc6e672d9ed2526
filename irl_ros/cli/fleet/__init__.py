"""`irl_ros fit --each`: many logs, each fitted on its own, and the ones unlike the others."""
