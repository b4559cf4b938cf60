"""A Sparkplug B 3.0 edge node. Imported only when it is configured, since protobuf is an extra."""
