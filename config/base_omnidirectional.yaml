# A rectangular omnidirectional base with two lasers and a depth camera. See docs/base.md.
/**:
  ros__parameters:
    model:
      type: omnidirectional
    actuator:
      min: [-0.8, -0.8, -1.5]     # forward and left in m/s, turning in rad/s
      max: [0.8, 0.8, 1.5]
      max_rate: [2.0, 2.0, 3.0]
      delay: 0.05
    noise:
      state_std: [0.005, 0.005, 0.005]
    filter:
      correction: keep_direction  # only slow down; nearest may also steer
    state:
      topic: odom
      type: nav_msgs/msg/Odometry
      rate: 50.0
    command:
      input_topic: cmd_vel
      output_topic: cmd_vel_safe
      type: geometry_msgs/msg/Twist
    barriers:
      front:
        type: laser_scan
        topic: scan_front
        footprint: [0.35, 0.25, -0.35, 0.25, -0.35, -0.25, 0.35, -0.25]
        rate: 15.0
      rear:
        type: laser_scan
        topic: scan_rear
        footprint: [0.35, 0.25, -0.35, 0.25, -0.35, -0.25, 0.35, -0.25]
        rate: 15.0
      camera:
        type: point_cloud
        topic: camera/points
        footprint: [0.35, 0.25, -0.35, 0.25, -0.35, -0.25, 0.35, -0.25]
        min_height: 0.05          # above the floor's noise
        max_height: 0.9           # the top of the robot
        min_range: 0.2            # the camera sees nothing nearer
        view: [-0.75, 0.75]
        range_std: 0.02
        rate: 15.0
      speed:
        type: speed_limit
        max: 0.8
