"""What a chart is given, and what it must give."""
