"""One module per subject, each turning a result into a section."""
