<?xml version="1.0"?>
<!-- A planar arm that hangs straight down when both joints are at zero. -->
<robot name="two_link_arm">
  <link name="base"/>
  <joint name="shoulder" type="revolute">
    <parent link="base"/>
    <child link="upper_arm"/>
    <origin xyz="0 0 1"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="60" velocity="20"/>
  </joint>
  <link name="upper_arm">
    <inertial>
      <origin xyz="0 0 -0.25"/>
      <mass value="2"/>
      <inertia ixx="0.045" ixy="0" ixz="0" iyy="0.045" iyz="0" izz="0.002"/>
    </inertial>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/>
    <child link="forearm"/>
    <origin xyz="0 0 -0.5"/>
    <axis xyz="0 1 0"/>
    <limit lower="-3.1" upper="3.1" effort="30" velocity="20"/>
  </joint>
  <link name="forearm">
    <inertial>
      <origin xyz="0 0 -0.2"/>
      <mass value="1.5"/>
      <inertia ixx="0.022" ixy="0" ixz="0" iyy="0.022" iyz="0" izz="0.001"/>
    </inertial>
  </link>
  <joint name="tool_mount" type="fixed">
    <parent link="forearm"/>
    <child link="tool"/>
    <origin xyz="0 0 -0.4"/>
  </joint>
  <link name="tool"/>
</robot>
