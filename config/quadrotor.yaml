# A planar quadrotor above a floor and beside a wall. To brake it must first tilt; the stop is derived.
/**:
  ros__parameters:
    rate: 200.0
    model:
      type: expression
      states: ["x", "z", "pitch", "vx", "vz", "turn"]
      inputs: ["thrust", "torque"]      # for each unit of mass and of inertia
      dynamics: ["vx", "vz", "turn", "-thrust*sin(pitch)", "thrust*cos(pitch) - 9.81", "torque"]
    actuator:
      min: [0.0, -30.0]
      max: [18.0, 30.0]
    noise:
      state_std: [0.01, 0.01, 0.005, 0.03, 0.03, 0.03]
    barriers:
      floor: {type: expression, h: "z"}
      wall: {type: expression, h: "5 - x"}
