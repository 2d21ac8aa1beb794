"""One file for each device. `logs/ranges.py` lists them, and reads all else as a table."""
