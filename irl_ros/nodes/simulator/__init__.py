"""The `plant_simulator` node. Its executable is `irl_ros.nodes.plant_simulator`."""
