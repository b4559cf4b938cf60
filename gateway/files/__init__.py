"""Reading the files that users write, and saying what is wrong with them."""
