# A multicopter on position setpoints through MAVROS. Positions are east, north and up. See docs/drone.md.
/**:
  ros__parameters:
    rate: 50.0                    # Hz: MAVROS sends every setpoint, and 57,600 baud carries no more than 88
    model:
      type: integrator_chain
      order: 1
      axes: ["x", "y", "z"]
    actuator:
      min: [-3.0, -3.0, -1.0]     # m/s at which the setpoint may move
      max: [3.0, 3.0, 2.0]
      max_rate: [1.5, 1.5, 1.5]   # m/s²: gentle, since a position loop overshoots a sudden stop
      delay: 0.55                 # s, about the time constant of the autopilot's velocity loop
      bandwidth: 2.0              # rad/s: delay + 1 / bandwidth is 1 / the gain of its position loop
    noise:
      state_std: [0.03, 0.03, 0.03]
      state_bias: [0.1, 0.1, 0.1] # m of position error that does not average out; metres on plain GNSS
      disturbance: [0.3, 0.3, 0.3] # m/s: wind, and the overshoot that a delay and a lag leave out
    state:
      topic: mavros/local_position/odom
      type: nav_msgs/msg/Odometry
      rate: 30.0
    command:
      interface: position
      input_topic: setpoint
      output_topic: mavros/setpoint_position/local
      type: geometry_msgs/msg/PoseStamped
      following_error: 1.5        # m that the drone may fall behind before the setpoint waits
    filter:
      recover: true               # push back against drift; also climbs to the floor unasked
    barriers:
      fence:
        type: polygon
        keep: "in"
        vertices: [-5.0, -5.0, 15.0, -5.0, 15.0, 4.0, 5.0, 4.0, 5.0, 12.0, -5.0, 12.0]
        clearance: 0.4            # the drone's radius
      floor:
        type: half_space
        point: [0.0, 0.0, 1.0]
        normal: [0.0, 0.0, 1.0]
      ceiling:
        type: half_space
        point: [0.0, 0.0, 6.0]
        normal: [0.0, 0.0, -1.0]
      speed:
        type: speed_limit
        max: 3.0
