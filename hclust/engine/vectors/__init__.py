"""From vectors to the graph of their nearest neighbours."""
