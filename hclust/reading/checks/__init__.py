"""The one pass over the rows, and the doubts that it raises."""
