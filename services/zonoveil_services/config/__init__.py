"""An entity's folder, and the list of a deployment's entities."""
