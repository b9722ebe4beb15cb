"""Reading the text files that users write, and writing tables and progress for them."""
