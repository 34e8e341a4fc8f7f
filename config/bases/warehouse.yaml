# A rectangular differential-drive robot among people, with a laser on two opposite corners. See docs/base.md.
/**:
  ros__parameters:
    model:
      type: unicycle
    actuator:
      min: [-0.5, -1.0]           # m/s, rad/s
      max: [1.5, 1.0]
      max_rate: [0.8, 2.0]        # speeding up
      max_braking: [1.0, 2.0]     # slowing down, with the heaviest load
      delay: 0.05
    noise:
      state_std: [0.002, 0.002, 0.002]
    filter:
      correction: keep_direction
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
        mount: [0.5, 0.35, 0.7854]
        footprint: [0.5, 0.35, -0.5, 0.35, -0.5, -0.35, 0.5, -0.35]
        range_std: 0.015
        rate: 12.5
        timeout: 0.3
        approach_speed: 1.6       # m/s, a brisk walk
      rear:
        type: laser_scan
        topic: scan_rear
        mount: [-0.5, -0.35, -2.3562]
        footprint: [0.5, 0.35, -0.5, 0.35, -0.5, -0.35, 0.5, -0.35]
        range_std: 0.015
        rate: 12.5
        timeout: 0.3
        approach_speed: 1.6
