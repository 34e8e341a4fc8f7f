# An inverted pendulum held within 0.6 rad of upright: a nonlinear model written as expressions.
/**:
  ros__parameters:
    rate: 200.0
    model:
      type: expression
      states: ["theta", "omega"]
      inputs: ["torque"]
      dynamics: ["omega", "9.81*sin(theta) + torque"]   # the derivative of each state
    actuator:
      min: [-15.0]
      max: [15.0]
    noise:
      state_std: [0.01, 0.05]
    barriers:
      left: {type: expression, h: "0.6 + theta"}
      right: {type: expression, h: "0.6 - theta"}
