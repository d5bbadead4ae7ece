"""The launcher, navigation, and the frame around every page."""
