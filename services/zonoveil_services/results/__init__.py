"""What a deployment says: its present through `subscribe`, its past, and its health."""
