"""The front ends: the command line, batches, and the designer in a browser."""
