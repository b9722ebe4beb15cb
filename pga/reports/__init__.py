"""HTML reports, charts and CSV exports of stored runs: `pga report` and `pga export`."""
