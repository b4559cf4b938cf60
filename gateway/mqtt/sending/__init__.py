"""One sender for a connection, and the sources that it takes messages from."""
