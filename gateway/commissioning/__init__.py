"""Finding slaves and their values on an unknown line, with reads only."""
