"""What is said and shown of a study and of each result. It decides nothing."""
