"""Compiled statistics on blocks of trials. `trialcurve.stats` has the plain version of each."""
