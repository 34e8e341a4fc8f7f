# A multicopter on velocity setpoints through MAVROS. Positions are east, north and up. See docs/drone.md.
/**:
  ros__parameters:
    rate: 50.0                    # Hz: MAVROS sends every setpoint, and 57,600 baud carries no more than 88
    model:
      type: integrator_chain
      order: 1
      axes: ["x", "y", "z"]
    actuator:
      min: [-3.0, -3.0, -1.0]     # m/s
      max: [3.0, 3.0, 2.0]
      max_rate: [4.0, 4.0, 3.0]   # m/s²
      delay: 0.05                 # s, from publishing a setpoint to its effect
      bandwidth: 3.0              # rad/s: 1 / the time constant of the autopilot's velocity loop
    noise:
      state_std: [0.03, 0.03, 0.03]
      state_bias: [0.1, 0.1, 0.1] # m of position error that does not average out; metres on plain GNSS
    state:
      topic: mavros/local_position/odom
      type: nav_msgs/msg/Odometry
      rate: 30.0
    command:
      input_topic: cmd_vel
      output_topic: mavros/setpoint_velocity/cmd_vel
      type: geometry_msgs/msg/TwistStamped
      frame: world                # body, if MAVROS's mav_frame is BODY_NED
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
