"""`make real-data`: default designs on other people's recordings."""
