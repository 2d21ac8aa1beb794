"""One file for the lines of each kind of radio. `catalogue.py` lists them."""
