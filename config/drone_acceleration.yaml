# A multicopter on acceleration setpoints through MAVROS. See docs/drone.md.
/**:
  ros__parameters:
    rate: 50.0                    # Hz: MAVROS sends every setpoint, and 57,600 baud carries no more than 88
    model:
      type: integrator_chain
      order: 2
      axes: ["x", "y", "z"]
    actuator:
      min: [-4.0, -4.0, -3.0]     # m/s², without gravity
      max: [4.0, 4.0, 3.0]
      delay: 0.05
      bandwidth: 10.0             # rad/s, of the attitude loop
    noise:
      state_std: [0.03, 0.03, 0.03, 0.05, 0.05, 0.05]
      state_bias: [0.1, 0.1, 0.1, 0.0, 0.0, 0.0]
    state:
      topic: mavros/local_position/odom
      type: nav_msgs/msg/Odometry
      rate: 30.0
    command:
      input_topic: cmd_accel
      type: geometry_msgs/msg/AccelStamped
      output_topic: mavros/setpoint_accel/accel
      output_type: geometry_msgs/msg/Vector3Stamped
    barriers:
      fence:
        type: polygon
        keep: "in"
        vertices: [-5.0, -5.0, 15.0, -5.0, 15.0, 4.0, 5.0, 4.0, 5.0, 12.0, -5.0, 12.0]
        clearance: 0.4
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
