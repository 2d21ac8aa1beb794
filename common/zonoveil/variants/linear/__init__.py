"""The variants that follow the state of a linear plant."""
