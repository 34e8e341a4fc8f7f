"""PX4 over uXRCE-DDS. Its axes are north, east and down, and the filter's are east, north and up."""
