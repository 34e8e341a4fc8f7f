model:
  type: expression
  states: ["gap", "speed"]
  inputs: ["accel"]
  dynamics: ["10 - speed", "accel"]  # following a car that holds 10 m/s
  stop: ["-2 * speed"]               # the command on a fault; zero by default
actuator: {min: [-3.0], max: [2.0]}
noise: {state_std: [0.1, 0.05]}
barriers:
  headway: {type: expression, h: "gap - 1.8 * speed"}
  speed_limit: {type: box, states: ["speed"], min: [0.0], max: [25.0]}
