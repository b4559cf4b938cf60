"""One owner for each wire: ports, one transaction, the queue, and unit health."""
