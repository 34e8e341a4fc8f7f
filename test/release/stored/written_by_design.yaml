/**:
  ros__parameters:
    model:
      type: "unicycle"
    actuator:
      min: [-0.5, -1.8]
      max: [0.5, 1.8]
      max_rate: [2.5, 3.2]
      delay: 0.05
    noise:
      state_std: [0.005, 0.005, 0.005]
    barriers:
      lidar:
        type: "laser_scan"
        poles: [5.49]
        margin: 0.0487
        timeout: 0.35
        radius: 0.22
        range_std: 0.02
    filter:
      bandwidth: [21.9]
      order: 2
    state:
      topic: "odom"
      type: "nav_msgs/msg/Odometry"
      rate: 30.0
    command:
      input_topic: "cmd_vel"
      output_topic: "cmd_vel_safe"
      type: "geometry_msgs/msg/Twist"
