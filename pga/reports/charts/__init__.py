"""The charts that `pga.plot` exports and that `pga report` puts on its page."""
