"""The variants that follow a tag by its ranges to fixed anchors."""
