"""Which columns of a table hold its ids, weights and labels."""
