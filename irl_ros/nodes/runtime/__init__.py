"""What both nodes run on: the process, its arguments, its parameters and its executor."""

USAGE = "parameters follow --ros-args, as in: --ros-args -p model:=FILE --params-file FILE"
