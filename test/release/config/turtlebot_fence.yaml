# Stops a TurtleBot from driving past x = 1.5 m in its odometry frame.
/**:
  ros__parameters:
    rate: 200.0
    model:
      type: unicycle
    actuator:
      min: [-0.5, -1.8]           # v in m/s, w in rad/s
      max: [0.5, 1.8]
    noise:
      state_std: [0.01, 0.01, 0.01]   # x, y, yaw
    state:
      topic: odom
      type: nav_msgs/msg/Odometry
      rate: 29.0                  # Hz at which odometry arrives
      timeout: 0.5
    command:
      input_topic: cmd_vel
      output_topic: cmd_vel_safe
      type: geometry_msgs/msg/Twist
      timeout: 0.5
    filter:
      method: stt
      bandwidth: 14.0
    barriers:
      fence:
        type: expression
        h: "1.5 - x"
        poles: [1.0]
        margin: 0.1
