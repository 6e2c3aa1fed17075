"""Under `sanitize`: from what the app records and submits to the model of use."""
