"""Finds the anchors' positions from the ranges between them."""
