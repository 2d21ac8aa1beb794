"""Makes a scenario from range logs."""
