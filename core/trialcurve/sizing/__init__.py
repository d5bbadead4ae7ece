"""Designs that check themselves by simulation, and sizing by it."""
