# Position limits for two joints under velocity control. To take limits from a URDF, see arm_urdf.yaml.
/**:
  ros__parameters:
    rate: 200.0
    model:
      type: integrator_chain
      order: 1
      axes: ["shoulder", "elbow"] # the joints' names, in the controller's order
    actuator:
      min: [-1.0, -1.0]           # rad/s
      max: [1.0, 1.0]
    noise:
      state_std: [0.002, 0.002]
    state:
      topic: joint_states
      type: sensor_msgs/msg/JointState
      rate: 100.0
      timeout: 0.1
    command:
      input_topic: commands_nominal
      output_topic: commands
      type: std_msgs/msg/Float64MultiArray
      timeout: 0.25
    barriers:
      limits:
        type: box
        states: ["shoulder", "elbow"]
        min: [-2.0, -1.5]         # rad
        max: [2.0, 1.5]
