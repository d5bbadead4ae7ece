"""The trial that a study compiles to: a protocol, and a truth under which it runs."""
