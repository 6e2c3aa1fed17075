"""Journal to model to rules to store: embedded in the app, as its worker, or in recovery."""
