<?xml version="1.0"?>
<!-- The arm as Gazebo runs it: with a payload, and with ros2_control on both joints. -->
<robot name="arm" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="arm.urdf"/>

  <joint name="grip" type="fixed">
    <parent link="tool"/>
    <child link="payload"/>
  </joint>
  <link name="payload">
    <inertial>
      <origin xyz="0.04 0 -0.06"/>
      <mass value="1"/>
      <inertia ixx="0.004" ixy="0" ixz="0" iyy="0.004" iyz="0" izz="0.004"/>
    </inertial>
    <visual>
      <origin xyz="0.04 0 -0.06"/>
      <geometry><sphere radius="0.1"/></geometry>
      <material name="orange"><color rgba="0.85 0.37 0 1"/></material>
    </visual>
  </link>

  <xacro:macro name="torque_joint" params="name">
    <joint name="${name}">
      <command_interface name="effort"/>
      <state_interface name="position"/>
      <state_interface name="velocity"/>
    </joint>
  </xacro:macro>
  <ros2_control name="arm" type="system">
    <hardware><plugin>gz_ros2_control/GazeboSimSystem</plugin></hardware>
    <xacro:torque_joint name="shoulder"/>
    <xacro:torque_joint name="elbow"/>
  </ros2_control>

  <gazebo>
    <plugin filename="gz_ros2_control-system" name="gz_ros2_control::GazeboSimROS2ControlPlugin">
      <parameters>${xacro.abs_filename('controllers.yaml')}</parameters>
    </plugin>
  </gazebo>
</robot>
