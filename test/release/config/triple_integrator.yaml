# The paper's plant with nothing tuned. `stt-filter design` shows the poles, bandwidth and margin that follow.
/**:
  ros__parameters:
    rate: 200.0
    model:
      type: integrator_chain
      order: 3
      axes: ["x"]
    actuator:
      min: [-3.2]
      max: [3.2]
      delay: 0.0                  # s until a published command takes effect
      gain_tolerance: 0.0         # relative error in what the actuator delivers
    noise:
      state_std: [0.1, 0.3, 0.0]
    filter:
      method: stt_guarded
      risk: 1.0e-4                # accepted chance of crossing, per hour spent at the wall
    barriers:
      wall:
        type: expression
        h: "x"
