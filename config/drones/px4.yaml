# A multicopter on PX4 over uXRCE-DDS. Barriers are east, north and up. See docs/robots/px4.md.
/**:
  ros__parameters:
    rate: 50.0                    # Hz, of setpoints and of the heartbeat
    model:
      type: integrator_chain
      order: 1
      axes: ["x", "y", "z"]
    actuator:
      min: [-3.0, -3.0, -1.0]     # m/s
      max: [3.0, 3.0, 2.0]
      max_rate: [4.0, 4.0, 3.0]   # m/s²
      delay: 0.05                 # s
      bandwidth: 1.8              # rad/s: MPC_XY_VEL_P_ACC
    noise:
      state_std: [0.03, 0.03, 0.03]
      state_bias: [0.1, 0.1, 0.1] # m of position error that does not average out; metres on plain GNSS
    state:
      topic: /fmu/out/vehicle_odometry
      type: px4_msgs/msg/VehicleOdometry
      rate: 30.0                  # Hz: the least that your link delivers
    command:
      input_topic: trajectory_setpoint            # the planner's, north, east and down
      output_topic: /fmu/in/trajectory_setpoint   # the mode and the heartbeat are on the topics beside it
      type: px4_msgs/msg/TrajectorySetpoint
      output_qos: best_effort
      when_stopped: silent        # a second after a stop, leave the drone to PX4's failsafe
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
