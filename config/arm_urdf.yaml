# An arm under ros2_control, kept within its limits and clear of a table, a lamp and itself. See docs/arm.md.
/**:
  ros__parameters:
    model:
      type: integrator_chain
      order: 1                    # joint velocity commands
      axes: ["pan", "shoulder", "elbow", "wrist", "roll"]   # as in the controller's `joints`
      urdf: "arm.urdf"            # or urdf_topic: "robot_description"
    actuator:
      max_rate: 10.0              # rad/s²; the velocity limits come from the description
      delay: 0.01
      bandwidth: 50.0             # rad/s, of the joints' velocity loops
    noise:
      state_std: 0.001
    state:
      topic: "joint_states"
      type: "sensor_msgs/msg/JointState"
      rate: 100.0
      timeout: 0.1
    command:
      input_topic: "commands_nominal"
      output_topic: "velocity_controller/commands"
      timeout: 0.25
    filter:
      correction: keep_direction  # all joints slow together, so the tool stays on its line
    barriers:
      table: {type: link_half_space, point: [0.0, 0.0, 0.0], normal: [0.0, 0.0, 1.0]}
      lamp: {type: link_sphere, centre: [-0.45, 0.0, 0.65], radius: 0.12}
      itself: {type: self_collision}
