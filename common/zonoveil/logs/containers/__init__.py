"""Files that are no plain text: spreadsheets, JSON, YAML and ROS bags."""
