"""What sets up a site: importing its logs, and calibrating its promises. Internal."""
