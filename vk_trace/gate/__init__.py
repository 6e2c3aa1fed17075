"""The CI gate. It fails on a regression, and refuses whatever it cannot vouch for."""
