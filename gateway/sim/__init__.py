"""Simulated slaves, driven by mapping files, and the demo."""
