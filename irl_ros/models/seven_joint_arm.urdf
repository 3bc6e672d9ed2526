<?xml version="1.0"?>
<!-- A made-up arm whose joints turn alternately about the link and across it. Zero is upright. -->
<robot name="seven_joint_arm">
  <link name="link0"/>
  <joint name="joint1" type="revolute">
    <parent link="link0"/><child link="link1"/>
    <origin xyz="0 0 0.15"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="120" velocity="10"/>
  </joint>
  <link name="link1">
    <inertial>
      <origin xyz="0 0.01 0.09"/><mass value="4"/>
      <inertia ixx="0.04" ixy="0" ixz="0" iyy="0.04" iyz="0" izz="0.02"/>
    </inertial>
  </link>
  <joint name="joint2" type="revolute">
    <parent link="link1"/><child link="link2"/>
    <origin xyz="0 0 0.18"/><axis xyz="0 1 0"/>
    <limit lower="-3" upper="3" effort="120" velocity="10"/>
  </joint>
  <link name="link2">
    <inertial>
      <origin xyz="0 -0.01 0.1"/><mass value="3.5"/>
      <inertia ixx="0.035" ixy="0" ixz="0" iyy="0.035" iyz="0" izz="0.018"/>
    </inertial>
  </link>
  <joint name="joint3" type="revolute">
    <parent link="link2"/><child link="link3"/>
    <origin xyz="0 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="80" velocity="10"/>
  </joint>
  <link name="link3">
    <inertial>
      <origin xyz="0 0.01 0.1"/><mass value="3"/>
      <inertia ixx="0.03" ixy="0" ixz="0" iyy="0.03" iyz="0" izz="0.015"/>
    </inertial>
  </link>
  <joint name="joint4" type="revolute">
    <parent link="link3"/><child link="link4"/>
    <origin xyz="0.04 0 0.2"/><axis xyz="0 1 0"/>
    <limit lower="-3" upper="3" effort="80" velocity="10"/>
  </joint>
  <link name="link4">
    <inertial>
      <origin xyz="0 -0.01 0.1"/><mass value="2.5"/>
      <inertia ixx="0.025" ixy="0" ixz="0" iyy="0.025" iyz="0" izz="0.012"/>
    </inertial>
  </link>
  <joint name="joint5" type="revolute">
    <parent link="link4"/><child link="link5"/>
    <origin xyz="-0.04 0 0.2"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="40" velocity="10"/>
  </joint>
  <link name="link5">
    <inertial>
      <origin xyz="0 0.01 0.09"/><mass value="2"/>
      <inertia ixx="0.02" ixy="0" ixz="0" iyy="0.02" iyz="0" izz="0.012"/>
    </inertial>
  </link>
  <joint name="joint6" type="revolute">
    <parent link="link5"/><child link="link6"/>
    <origin xyz="0 0 0.18"/><axis xyz="0 1 0"/>
    <limit lower="-3" upper="3" effort="40" velocity="10"/>
  </joint>
  <link name="link6">
    <inertial>
      <origin xyz="0 -0.01 0.05"/><mass value="1.5"/>
      <inertia ixx="0.015" ixy="0" ixz="0" iyy="0.015" iyz="0" izz="0.01"/>
    </inertial>
  </link>
  <joint name="joint7" type="revolute">
    <parent link="link6"/><child link="link7"/>
    <origin xyz="0 0 0.1"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="20" velocity="10"/>
  </joint>
  <link name="link7">
    <inertial>
      <origin xyz="0 0.01 0.05"/><mass value="1"/>
      <inertia ixx="0.012" ixy="0" ixz="0" iyy="0.012" iyz="0" izz="0.02"/>
    </inertial>
  </link>
  <joint name="tool_mount" type="fixed">
    <parent link="link7"/><child link="tool"/>
    <origin xyz="0 0 0.1"/>
  </joint>
  <link name="tool"/>
</robot>
