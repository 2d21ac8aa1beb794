"""The roles for the paper's sets, which send strips and zonotopes."""
