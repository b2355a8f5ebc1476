"""What a history shows, and which chart follows from it."""
