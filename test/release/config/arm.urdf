<?xml version="1.0"?>
<!-- A small five-joint arm for the demo. It stands upright when every joint is at 0. -->
<robot name="demo_arm">
  <link name="base">
    <collision><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.08" length="0.12"/></geometry></collision>
  </link>
  <link name="turret">
    <collision><origin xyz="0 0 0.03"/><geometry><sphere radius="0.08"/></geometry></collision>
  </link>
  <link name="upper_arm">
    <collision><origin xyz="0 0 0.2"/><geometry><cylinder radius="0.04" length="0.4"/></geometry></collision>
  </link>
  <link name="forearm">
    <collision><origin xyz="0 0 0.17"/><geometry><cylinder radius="0.035" length="0.34"/></geometry></collision>
  </link>
  <link name="palm">
    <collision><origin xyz="0 0 0.03"/><geometry><sphere radius="0.04"/></geometry></collision>
  </link>
  <link name="tool">
    <collision><origin xyz="0 0 0.04"/><geometry><box size="0.04 0.08 0.08"/></geometry></collision>
  </link>

  <joint name="pan" type="revolute">
    <parent link="base"/><child link="turret"/>
    <origin xyz="0 0 0.17"/><axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" velocity="1.5" effort="60"/>
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/>
    <origin xyz="0 0 0.06"/><axis xyz="0 1 0"/>
    <limit lower="-1.7" upper="1.7" velocity="1.5" effort="60"/>
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm"/><child link="forearm"/>
    <origin xyz="0 0 0.4"/><axis xyz="0 1 0"/>
    <limit lower="-2.6" upper="2.6" velocity="1.5" effort="40"/>
  </joint>
  <joint name="wrist" type="revolute">
    <parent link="forearm"/><child link="palm"/>
    <origin xyz="0 0 0.34"/><axis xyz="0 1 0"/>
    <limit lower="-1.4" upper="1.4" velocity="2.0" effort="10"/>
  </joint>
  <joint name="roll" type="continuous">
    <parent link="palm"/><child link="tool"/>
    <origin xyz="0 0 0.07"/><axis xyz="0 0 1"/>
    <limit velocity="3.0" effort="10"/>
  </joint>
</robot>
