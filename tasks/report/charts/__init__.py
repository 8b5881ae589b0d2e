"""The charts. Each function takes numbers and returns a matplotlib figure; call them within `drawing()`."""
