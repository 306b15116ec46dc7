"""One trial's steps, and the options that it is built from."""
