# The experiment of Malik's paper, row "STT (real poles)", with its published values.
/**:
  ros__parameters:
    rate: 200.0
    model:
      type: integrator_chain
      order: 3                    # the command u_x is jerk; the states are x, x_dot and x_ddot
      axes: ["x"]
    actuator:
      min: [-3.2]
      max: [3.2]
    noise:
      state_std: [0.1, 0.3, 0.0]
    filter:
      method: stt                 # as published: see docs/method.md before you put it on a robot
      kernel: real                # the paper also tries bessel
      bandwidth: 14.0             # rad/s
    barriers:
      wall:
        type: expression
        h: "x"
        poles: [1.5, 1.5, 1.5]
        margin: 0.05
