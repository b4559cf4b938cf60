"""Speed, memory and endurance, measured from outside. See docs/performance.md."""
