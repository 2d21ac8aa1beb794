"""What a run leaves or shows: its files, its summary, its report and the live page."""
