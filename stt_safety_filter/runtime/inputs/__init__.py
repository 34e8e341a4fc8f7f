"""The sources of a filter: what each subscribes to, how old it is, and why it cannot be used."""
