"""Text, amounts and the files that people write. Every level may use these."""
