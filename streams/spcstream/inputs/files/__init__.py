"""Reading observations from files and pipes."""
