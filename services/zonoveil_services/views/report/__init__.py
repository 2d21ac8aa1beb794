"""The report on runs, or on a site's history."""
