# Measured by stt-filter init from patrol.
# Decide every line marked TODO before this drives a robot, then run stt-filter design on it.
/**:
  ros__parameters:
    rate: 200.0                          # Hz, of the filter
    model:
      type: "unicycle"                   # states x, y, yaw; inputs v, w
    actuator:
      # The commands went from [0.0, -0.214] to [0.5, 1.5].
      # TODO: set what the robot can do. An input seen one way only is mirrored; an unseen one is 1.
      min: [-0.5, -0.214]
      max: [0.5, 1.5]
      # max_rate: [1.0, 1.0]             # TODO: per second, if the command may not jump
      delay: 0.04                        # s, measured from a command to its effect on the state
      gain_tolerance: 0.0                # delivered 100 % of the command
    noise:
      state_std: [0.00503, 0.00478, 0.00491] # measured: white noise in each sample
      state_bias: [0.0, 0.0, 0.0]        # TODO: drift and offsets, which a recording cannot show
    state:
      topic: "odom"
      type: "nav_msgs/msg/Odometry"
      rate: 50.0                         # Hz, measured
      timeout: 0.2                       # s; messages came at 50 Hz, with gaps of up to 0.02 s
    command:
      input_topic: "cmd_vel"
      output_topic: "cmd_vel_safe"       # TODO: have the robot's driver listen to this
      type: "geometry_msgs/msg/Twist"
      timeout: 0.25                      # s; messages came at 20 Hz, with gaps of up to 0.05 s
    barriers:
      laser:
        type: "laser_scan"
        topic: "scan"
        radius: 0.2                      # TODO: a guess; m, the robot's own size
        range_std: 0.0101                # m, measured
        rate: 10.0                       # Hz, measured
        timeout: 0.3                     # s; messages came at 10 Hz, with gaps of up to 0.1 s
        # min_range: 0.1                 # TODO: m, if the laser sees parts of the robot
        base_frame: "base_link"
        tf_topic: "/tf_static"           # gives the laser's mount
