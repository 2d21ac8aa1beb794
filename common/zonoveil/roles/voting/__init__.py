"""The roles for the voting sets, which send votes on cells."""
