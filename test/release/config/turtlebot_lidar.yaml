# Keeps a TurtleBot away from anything in its laser scan.
/**:
  ros__parameters:
    rate: 200.0
    model:
      type: unicycle
    actuator:
      min: [-0.5, -1.8]           # v in m/s, w in rad/s
      max: [0.5, 1.8]
      max_rate: [2.5, 3.2]        # m/s² and rad/s²
    noise:
      state_std: [0.01, 0.01, 0.01]   # x, y, yaw
    state:
      topic: odom
      type: nav_msgs/msg/Odometry
      rate: 29.0
      timeout: 0.5
    command:
      input_topic: cmd_vel
      output_topic: cmd_vel_safe
      type: geometry_msgs/msg/Twist
      timeout: 0.5
    barriers:
      lidar:
        type: laser_scan          # placed by /tf_static, unless you add mount: [x, y, yaw]
        topic: scan
        radius: 0.2               # m, a circle that covers the robot
        range_std: 0.01
        rate: 5.0
        timeout: 0.6
