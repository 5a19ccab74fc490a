"""Delimited text: the layout that its first lines show, and the rows of all its lines."""
