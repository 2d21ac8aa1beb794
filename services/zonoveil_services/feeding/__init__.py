"""What brings readings to the sensors: replays, and live input from a port or a pipe."""
