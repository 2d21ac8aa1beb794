"""Paillier's cipher, and the codecs that put every value under it."""
