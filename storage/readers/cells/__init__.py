"""What a cell says: dates and their spacing, numbers, and the words of headers."""
