"""Which line of the app to look at."""
