"""Constrained zonotopes on ranges. Start at `shared.py`, and go on to a protocol."""
