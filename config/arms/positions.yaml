# An arm that takes joint positions, as from a leader arm or a learned policy. See docs/robots/arm_commands.md.
/**:
  ros__parameters:
    rate: 100.0                   # Hz: the controller manager's update_rate
    model:
      type: integrator_chain
      order: 1
      axes: ["pan", "shoulder", "elbow", "wrist", "roll"]   # as in the controller's `joints`
      urdf: "../arm.urdf"         # or urdf_topic: "robot_description"
    actuator:
      min: -3.0                   # rad/s; the description's limits hold too
      max: 3.0
      max_rate: 10.0              # rad/s²
      delay: 0.02                 # s, from publishing a position until the joint starts to move
      bandwidth: 20.0             # rad/s: 1 / the time by which a moving joint trails its setpoint after that
    noise:
      state_std: 0.001
    state:
      topic: "joint_states"
      type: "sensor_msgs/msg/JointState"
      rate: 100.0
      timeout: 0.1
    command:
      interface: position
      input_topic: "targets"
      output_topic: "forward_position_controller/commands"
      timeout: 0.25
    filter:
      correction: task_space      # the tool slides along the table, and does not tilt
      tool: "tool"
    barriers:
      table: {type: link_half_space, point: [0.0, 0.0, 0.0], normal: [0.0, 0.0, 1.0]}
      itself: {type: self_collision}
