"""What the report's picture shows: the robot, what the filter knew, and the point that bound."""
