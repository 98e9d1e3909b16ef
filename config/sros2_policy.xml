<?xml version="1.0" encoding="UTF-8"?>
<!--
  One enclave for each role. Set every `ns` to your fleet's namespace. Names that start with /*
  match in any namespace, which is where the robots' own topics are: change them to yours.
  Start a node in its enclave with the launch argument `enclave`, or the ROS argument -e.
  Put no comment between two enclaves: `ros2 security` would take it for one.
-->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/agent">
      <profiles>
        <profile ns="/fleet" node="agent">
          <topics publish="ALLOW">
            <topic>robust_selection/heartbeat</topic>
            <topic>robust_selection/reply</topic>
            <topic>robust_selection/value</topic>
            <topic>robust_selection/held_page</topic>
            <topic>/*best_site</topic>
            <topic>/*site_goal</topic>
            <topic>/*diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>robust_selection/status</topic>
            <topic>robust_selection/run</topic>
            <topic>robust_selection/run_page</topic>
            <topic>robust_selection/page</topic>
            <topic>robust_selection/query</topic>
            <topic>robust_selection/selection</topic>
            <topic>robust_selection/order</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>/*agent*/*</service>
          </services>
        </profile>
        <!-- `pose_topic`, `base_frame`, `map_topic`, `navigate` and `goal_topic`, under Nav2's names. -->
        <profile ns="/fleet" node="beside_nav2">
          <topics publish="ALLOW">
            <topic>/*goal_pose</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*amcl_pose</topic>
            <topic>/*map</topic>
            <topic>/*map_updates</topic>
            <topic>/*tf</topic>
            <topic>/*tf_static</topic>
            <topic>/*/_action/status</topic>
          </topics>
          <services request="ALLOW">
            <service>/*navigate_to_pose/_action/*</service>
          </services>
        </profile>
        <!-- The poses of a simulated robot. -->
        <profile ns="/fleet" node="beside_world">
          <topics subscribe="ALLOW">
            <topic>/*agent_*/pose</topic>
          </topics>
        </profile>
        <!-- A robot's own node, here the example, adds its name and its own topics. -->
        <profile ns="/fleet" node="courier">
          <topics subscribe="ALLOW">
            <topic>/*range_left</topic>
          </topics>
          <services reply="ALLOW">
            <service>/*courier/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/coordinator">
      <profiles>
        <profile ns="/fleet" node="coordinator">
          <topics publish="ALLOW">
            <topic>robust_selection/status</topic>
            <topic>robust_selection/run</topic>
            <topic>robust_selection/run_page</topic>
            <topic>robust_selection/page</topic>
            <topic>robust_selection/query</topic>
            <topic>robust_selection/selection</topic>
            <topic>robust_selection/outcome</topic>
            <topic>robust_selection/selected_poses</topic>
            <topic>robust_selection/map</topic>
            <topic>robust_selection/markers</topic>
            <topic>/*diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>robust_selection/heartbeat</topic>
            <topic>robust_selection/status</topic>
            <topic>robust_selection/page</topic>
            <topic>robust_selection/held_page</topic>
            <topic>robust_selection/reply</topic>
            <topic>robust_selection/candidates</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>robust_selection/select</service>
            <service>robust_selection/select_and_wait</service>
            <service>robust_selection/mark_sites</service>
            <service>~/*</service>
          </services>
        </profile>
        <!-- `map_topic`. -->
        <profile ns="/fleet" node="beside_slam">
          <topics subscribe="ALLOW">
            <topic>/*map</topic>
            <topic>/*map_updates</topic>
          </topics>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/attacker">
      <profiles>
        <profile ns="/fleet" node="attacker">
          <topics publish="ALLOW">
            <topic>robust_selection/order</topic>
            <topic>robust_selection/attack</topic>
            <topic>/*diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>robust_selection/heartbeat</topic>
            <topic>robust_selection/status</topic>
            <topic>robust_selection/selection</topic>
            <topic>robust_selection/outcome</topic>
            <topic>robust_selection/value</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>robust_selection/start_attack</service>
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/recorder">
      <profiles>
        <profile ns="/fleet" node="recorder">
          <topics publish="ALLOW">
            <topic>/*diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>robust_selection/heartbeat</topic>
            <topic>robust_selection/status</topic>
            <topic>robust_selection/run</topic>
            <topic>robust_selection/query</topic>
            <topic>robust_selection/reply</topic>
            <topic>robust_selection/selection</topic>
            <topic>robust_selection/outcome</topic>
            <topic>robust_selection/order</topic>
            <topic>robust_selection/value</topic>
            <topic>robust_selection/attack</topic>
            <topic>robust_selection/selected_poses</topic>
            <topic>robust_selection/map</topic>
            <topic>robust_selection/markers</topic>
            <topic>robust_selection/world</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/world">
      <profiles>
        <!-- For simulations only: it can disable robots, fail sites and start attacks. -->
        <profile ns="/fleet" node="world">
          <topics publish="ALLOW">
            <topic>robust_selection/world</topic>
            <topic>robust_selection/world_markers</topic>
            <topic>agent_*/pose</topic>
            <topic>/*diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>robust_selection/heartbeat</topic>
            <topic>robust_selection/status</topic>
            <topic>robust_selection/run</topic>
            <topic>robust_selection/selection</topic>
            <topic>robust_selection/attack</topic>
            <topic>/clock</topic>
          </topics>
          <services request="ALLOW">
            <service>agent_*/enable</service>
            <service>attacker/set_parameters_atomically</service>
            <service>coordinator/set_parameters_atomically</service>
            <service>robust_selection/start_attack</service>
          </services>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/operator">
      <profiles>
        <!-- People and their tools: `status`, mission scripts, RViz and the ros2 command. -->
        <profile ns="/fleet" node="operator">
          <topics publish="ALLOW">
            <topic>robust_selection/candidates</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services request="ALLOW">
            <service>/*</service>
          </services>
          <services reply="ALLOW">
            <service>/*_ros2cli*/*</service>
            <service>/*mission/*</service>
            <service>/*observer/*</service>
            <service>/*rviz*/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
