"""Small tools for a process that runs for years: waking, retrying, logging, sockets, systemd."""
