"""Runs a whole scenario on this machine, as processes or in one, and sums the run up."""
