"""How events become messages, and messages become commands: our own topics, or a cloud's."""
