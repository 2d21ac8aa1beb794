"""What a run leaves on disk: estimates.csv, and the run's folder."""
