# A differential-drive base with one laser, between Nav2 and its driver. See docs/base.md.
/**:
  ros__parameters:
    model:
      type: unicycle
    actuator:
      min: [-0.5, -1.8]           # m/s, rad/s
      max: [0.5, 1.8]
      max_rate: [2.5, 3.2]        # acceleration limits; no more than the base really achieves
      delay: 0.05                 # s, from publishing a command to its effect
    noise:
      state_std: [0.005, 0.005, 0.005]
    filter:
      correction: keep_direction  # only slow down; nearest may also steer
    state:
      topic: odom
      type: nav_msgs/msg/Odometry
      rate: 30.0
    command:
      input_topic: cmd_vel
      output_topic: cmd_vel_safe  # point the driver here
      type: geometry_msgs/msg/Twist   # TwistStamped from Kilted on
    barriers:
      lidar:
        type: laser_scan
        topic: scan
        radius: 0.22
        range_std: 0.02
        rate: 10.0
        timeout: 0.35
        # lookahead: 0.8            # m: steer past obstacles, for a joystick or a blind planner
        # mount: [0.1, 0.0, 0.0]    # x, y, yaw of the laser on the base; otherwise from /tf_static
