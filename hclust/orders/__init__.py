"""Node orders for compression, in memory: a graph in, a position for each node out."""
