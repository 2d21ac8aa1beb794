"""The readers of ranges, anchors, truth and a plant's readings, from a file of any kind."""
