"""Modbus TCP in: connections, routes and access."""
