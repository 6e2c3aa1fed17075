"""The report as one page that needs no network: an explorer of the run's moments."""
