"""What the tests build and run apps with."""
