"""Commands that start a program, or reach into one that is running."""
