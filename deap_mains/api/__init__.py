"""The entry points: search, and save what is found."""
