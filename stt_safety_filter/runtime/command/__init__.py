"""The command's way through the runtime: from the planner's topic to the message for the robot."""
