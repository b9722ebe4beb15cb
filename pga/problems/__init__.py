"""Users' objectives and the built-in ones."""
