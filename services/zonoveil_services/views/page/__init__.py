"""The live page, and the metrics that its server also gives."""
