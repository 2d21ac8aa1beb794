"""Sends verdicts and counts to an MQTT broker."""
