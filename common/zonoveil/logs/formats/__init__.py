"""One file for each device or container. `logs/devices.py` lists the devices."""
