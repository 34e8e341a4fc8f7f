rate: 100.0
model: {type: unicycle}
actuator: {min: [-0.5, -1.8], max: [0.5, 1.8]}
state: {topic: odom, type: nav_msgs/msg/Odometry, rate: 50.0}
command: {input_topic: cmd_vel, output_topic: cmd_vel_safe, type: geometry_msgs/msg/Twist}
filter: {method: hocbf, bandwidth: 14.0}
barriers:
  fence: {type: expression, h: "-1.1 - x", poles: [1.0], margin: 0.1}
