"""Home Assistant device discovery."""
