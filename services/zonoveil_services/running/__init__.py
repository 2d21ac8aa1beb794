"""Brings readings to the sensors: the launcher, replays and live input."""
