"""The explorer: a Textual app over the same reports that the commands print."""
