# A racing car at a scale of one tenth, with one laser. See docs/robots/car.md.
/**:
  ros__parameters:
    model:
      type: ackermann             # states x, y, yaw of the rear axle; inputs v, steer
      wheelbase: 0.33
      max_lateral_acceleration: 6.0   # m/s², less than the tyres hold
    actuator:
      min: [-1.0, -0.4]           # m/s, rad
      max: [5.0, 0.4]
      max_rate: [4.0, 3.2]        # m/s², rad/s; no more than the brakes and the servo achieve
      delay: 0.03                 # s, from publishing a command to its effect
    noise:
      state_std: [0.002, 0.002, 0.002]
    filter:
      correction: keep_direction
    state:
      topic: odom
      type: nav_msgs/msg/Odometry
      rate: 50.0
    command:
      input_topic: drive
      output_topic: drive_safe    # point the driver here
      type: ackermann_msgs/msg/AckermannDriveStamped
    barriers:
      lidar:
        type: laser_scan
        topic: scan
        mount: [0.27, 0.0, 0.0]   # x, y, yaw from the rear axle
        footprint: [0.45, 0.15, -0.1, 0.15, -0.1, -0.15, 0.45, -0.15]
        range_std: 0.02
        rate: 40.0
        timeout: 0.15
