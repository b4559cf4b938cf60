"""MQTT: the connection, topics, commands, the spool, discovery and Sparkplug."""
