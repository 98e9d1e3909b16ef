<!-- Two robots, each with Nav2 and an agent in its own namespace, in the fleet /fleet.
     Nav2 is in a group, since its `params_file` would otherwise reach the next include. -->
<launch>
  <arg name="scenario"/>
  <arg name="map"/>

  <group>
    <include file="$(find-pkg-share nav2_bringup)/launch/bringup_launch.py">
      <arg name="namespace" value="robot1"/>
      <arg name="use_namespace" value="true"/>
      <arg name="map" value="$(var map)"/>
    </include>
  </group>
  <include file="$(find-pkg-share robust_selection)/launch/agent.launch.py">
    <arg name="name" value="robot1"/>
    <arg name="namespace" value="robot1"/>
    <arg name="fleet" value="/fleet"/>
    <arg name="scenario" value="$(var scenario)"/>
    <arg name="pose_topic" value="amcl_pose"/>
    <arg name="navigate" value="navigate_to_pose"/>
  </include>

  <group>
    <include file="$(find-pkg-share nav2_bringup)/launch/bringup_launch.py">
      <arg name="namespace" value="robot2"/>
      <arg name="use_namespace" value="true"/>
      <arg name="map" value="$(var map)"/>
    </include>
  </group>
  <include file="$(find-pkg-share robust_selection)/launch/agent.launch.py">
    <arg name="name" value="robot2"/>
    <arg name="namespace" value="robot2"/>
    <arg name="fleet" value="/fleet"/>
    <arg name="scenario" value="$(var scenario)"/>
    <arg name="pose_topic" value="amcl_pose"/>
    <arg name="navigate" value="navigate_to_pose"/>
  </include>
</launch>
