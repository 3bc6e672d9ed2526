controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz: every step of Gazebo, so that a command takes effect at once
    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    effort_controller:
      type: forward_command_controller/ForwardCommandController

joint_state_broadcaster:
  ros__parameters:
    update_rate: 200  # Hz; the demonstrator answers each message

effort_controller:
  ros__parameters:
    joints: [shoulder, elbow]
    interface_name: effort
