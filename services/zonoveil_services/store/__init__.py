"""What stays on disk: estimates.csv, its history, and a run's folder."""
