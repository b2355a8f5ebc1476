"""Charts for several variables that are judged together."""
