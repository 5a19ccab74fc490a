"""Which columns of a table hold its ids, weights and labels, and whether the data agree."""
