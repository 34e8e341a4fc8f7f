"""Reading and writing the fields of messages."""
