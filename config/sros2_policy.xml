<?xml version="1.0" encoding="UTF-8"?>
<!--
  One enclave for each role. Set every `ns` to your fleet's namespace, and add your robots' pose
  topic to what an agent may subscribe to. Start a node in its enclave with the ROS argument -e.
-->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/agent">
      <profiles>
        <profile ns="/" node="agent">
          <topics publish="ALLOW">
            <topic>robust_selection/heartbeat</topic>
            <topic>robust_selection/reply</topic>
            <topic>robust_selection/value</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>robust_selection/status</topic>
            <topic>robust_selection/run</topic>
            <topic>robust_selection/run_page</topic>
            <topic>robust_selection/query</topic>
            <topic>robust_selection/selection</topic>
            <topic>robust_selection/order</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>agent*/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/coordinator">
      <profiles>
        <profile ns="/" node="coordinator">
          <topics publish="ALLOW">
            <topic>robust_selection/status</topic>
            <topic>robust_selection/run</topic>
            <topic>robust_selection/run_page</topic>
            <topic>robust_selection/query</topic>
            <topic>robust_selection/selection</topic>
            <topic>robust_selection/outcome</topic>
            <topic>robust_selection/selected_poses</topic>
            <topic>robust_selection/map</topic>
            <topic>robust_selection/markers</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>robust_selection/heartbeat</topic>
            <topic>robust_selection/status</topic>
            <topic>robust_selection/reply</topic>
            <topic>robust_selection/candidates</topic>
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>robust_selection/select</service>
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/attacker">
      <profiles>
        <profile ns="/" node="attacker">
          <topics publish="ALLOW">
            <topic>robust_selection/order</topic>
            <topic>robust_selection/attack</topic>
            <topic>/diagnostics</topic>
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
        <profile ns="/" node="recorder">
          <topics publish="ALLOW">
            <topic>/diagnostics</topic>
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
            <topic>/clock</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
