"""Mapping files: the point model, decoding and encoding, and the read planner. No concurrency."""
