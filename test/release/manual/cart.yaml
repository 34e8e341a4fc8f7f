model: {type: integrator_chain, order: 2, axes: ["x"]}   # states x, x_dot; the command is an acceleration
actuator: {min: [-2.0], max: [2.0], delay: 0.02}
noise: {state_std: [0.01, 0.05]}
barriers:
  wall: {type: expression, h: "5 - x"}                   # safe where h >= 0
