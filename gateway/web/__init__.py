"""The status page, its JSON, and metrics. All read-only."""
