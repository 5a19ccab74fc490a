"""Tables in the shapes that users have. Each gives the right graph, a warning or a question."""
