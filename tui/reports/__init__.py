"""Results as reports: the tables, charts and sentences that commands and panels show."""
