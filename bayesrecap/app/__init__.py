"""The local page. It fits nothing itself: it writes a command, and runs that."""
