"""The readers of logs: text, tables, times and numbers. They know nothing of scenario files."""
