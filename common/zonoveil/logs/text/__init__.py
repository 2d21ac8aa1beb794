"""Plain text: its lines, numbers, times, headings and tables."""
