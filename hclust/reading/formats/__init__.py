"""What a file is, and the formats that are no plain table."""
