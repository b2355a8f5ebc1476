"""What goes into the engine and what comes out of it, as docs/messages.md has them."""
