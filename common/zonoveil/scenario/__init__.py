"""Scenario files: read, check, write and find; and the simulated ones. Internal."""
