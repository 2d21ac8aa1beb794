"""Proposes the promises about errors and speed. Start at `search.py`."""
