"""All that lies between a user's file or table and checked rows, once for both runners."""
