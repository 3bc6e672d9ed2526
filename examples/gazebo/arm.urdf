<?xml version="1.0"?>
<!-- The arm as the observer knows it, without its payload. It hangs straight down at zero. -->
<robot name="arm">
  <material name="blue"><color rgba="0 0.45 0.7 1"/></material>

  <!-- Gazebo fixes a link of this name to the world. -->
  <link name="world"/>
  <joint name="anchor" type="fixed">
    <parent link="world"/>
    <child link="base"/>
    <origin xyz="0 0 1.3"/>
  </joint>
  <link name="base">
    <inertial>
      <mass value="1"/>
      <inertia ixx="0.004" ixy="0" ixz="0" iyy="0.004" iyz="0" izz="0.004"/>
    </inertial>
    <visual>
      <geometry><box size="0.15 0.15 0.15"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <!-- Gazebo applies the damping. The observer ignores it, as it is told to identify it. -->
  <joint name="shoulder" type="revolute">
    <parent link="base"/>
    <child link="upper_arm"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="80" velocity="30"/>
    <dynamics damping="2.0"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 -0.25"/>
      <mass value="3"/>
      <inertia ixx="0.064" ixy="0" ixz="0" iyy="0.064" iyz="0" izz="0.0024"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.25"/>
      <geometry><cylinder radius="0.04" length="0.5"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 -0.5"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="40" velocity="30"/>
    <dynamics damping="1.2"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 -0.25"/>
      <mass value="2"/>
      <inertia ixx="0.042" ixy="0" ixz="0" iyy="0.042" iyz="0" izz="0.0009"/>
    </inertial>
    <visual>
      <origin xyz="0 0 -0.25"/>
      <geometry><cylinder radius="0.03" length="0.5"/></geometry>
      <material name="blue"/>
    </visual>
  </link>

  <joint name="tool_mount" type="fixed">
    <parent link="forearm"/>
    <child link="tool"/>
    <origin xyz="0 0 -0.5"/>
  </joint>
  <link name="tool"/>
</robot>
