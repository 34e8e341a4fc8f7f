# A multicopter with a 3D lidar, on velocity setpoints through MAVROS. See docs/robots/drone_sensors.md.
/**:
  ros__parameters:
    rate: 50.0                    # Hz
    model:
      type: integrator_chain
      order: 1
      axes: ["x", "y", "z"]
    actuator:
      min: [-3.0, -3.0, -1.0]     # m/s
      max: [3.0, 3.0, 2.0]
      max_rate: [4.0, 4.0, 3.0]   # m/s²
      delay: 0.05                 # s
      bandwidth: 3.0              # rad/s, of the autopilot's velocity loop
    noise:
      state_std: [0.03, 0.03, 0.03]
    state:
      topic: mavros/local_position/odom   # its orientation places the cloud
      type: nav_msgs/msg/Odometry
      rate: 30.0
    command:
      input_topic: cmd_vel
      output_topic: mavros/setpoint_velocity/cmd_vel
      type: geometry_msgs/msg/TwistStamped
    filter:
      recover: true               # push back against drift
    barriers:
      lidar:
        type: point_cloud
        topic: points
        radius: 0.35              # m: a sphere about the base frame that holds the propellers
        range_std: 0.02
        min_range: 0.3
        rate: 10.0
        mount: [0.0, 0.0, 0.1, 0.0, 0.0, 0.0]   # leave it out to take it from /tf_static
        unseen_speed: 0.5         # m/s towards space that no sensor has seen
        landing_speed: 0.3        # m/s at which it may touch level ground, when sent straight down
