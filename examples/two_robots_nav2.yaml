# The least of Nav2 that drives a simulated robot on a known map. It suits any namespace.
/**/loopback_simulator:
  ros__parameters:
    base_frame_id: base_link
    scan_frame_id: base_link
    update_duration: 0.05
    scan_publish_dur: 10.0
    publish_clock: false

/**/bt_navigator:
  ros__parameters:
    bt_loop_duration: 50
    # In milliseconds. Two robots share this computer.
    default_server_timeout: 10000
    wait_for_service_timeout: 10000
    transform_tolerance: 1.0
    error_code_names: [compute_path_error_code, follow_path_error_code]

/**/planner_server:
  ros__parameters:
    expected_planner_frequency: 1.0
    costmap_update_timeout: 5.0

/**/controller_server:
  ros__parameters:
    controller_frequency: 10.0
    costmap_update_timeout: 5.0
    failure_tolerance: 1.0
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.8
      rotate_to_heading_angular_vel: 1.0
      max_angular_accel: 20.0
      transform_tolerance: 1.0

/**/behavior_server:
  ros__parameters:
    behavior_plugins: [spin, backup, wait]
    spin: {plugin: "nav2_behaviors::Spin"}
    backup: {plugin: "nav2_behaviors::BackUp"}
    wait: {plugin: "nav2_behaviors::Wait"}
    transform_tolerance: 1.0

/**/global_costmap:
  ros__parameters:
    robot_radius: 0.22
    resolution: 0.05
    update_frequency: 1.0
    transform_tolerance: 1.0
    track_unknown_space: true
    plugins: [static_layer, inflation_layer]
    static_layer: {plugin: "nav2_costmap_2d::StaticLayer"}
    inflation_layer: {plugin: "nav2_costmap_2d::InflationLayer", inflation_radius: 0.7, cost_scaling_factor: 3.0}

/**/local_costmap:
  ros__parameters:
    robot_radius: 0.22
    resolution: 0.05
    update_frequency: 1.0
    transform_tolerance: 1.0
    plugins: [static_layer]
    static_layer: {plugin: "nav2_costmap_2d::StaticLayer"}
