"""The sets in which the sensors vote on cells. Start at `votes.py`."""
