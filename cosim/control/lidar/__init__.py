"""A nacelle lidar, and the feedforward of its wind to the pitch."""
