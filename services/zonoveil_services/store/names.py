"""The names of the files in which a query node stores its results."""

ESTIMATES = "estimates.csv"
EVENTS = "events.jsonl"
OUTLINES = "outlines.jsonl"
SETTINGS = "settings.json"
HISTORY = "history"  # a folder
