"""Which evaluation runs next."""
