"""From topics, bags and tables to samples. Nothing here imports ROS."""
