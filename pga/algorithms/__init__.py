"""Pure ask-and-tell algorithms, one a file."""
