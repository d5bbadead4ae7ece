"""One module for each kind of test. `protocol` says what a kind must provide."""
