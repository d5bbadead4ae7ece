"""What belongs to one browser tab."""
