"""Reading observations and designs from files."""
