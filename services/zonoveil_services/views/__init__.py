"""What people look at: the summary's words, the report and the live page."""
