"""Polling, writing, captures and alarms. It hands out events, and knows no MQTT."""
