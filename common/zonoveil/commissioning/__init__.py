"""What sets up a site: surveying its anchors, importing its logs, and calibrating. Internal."""
