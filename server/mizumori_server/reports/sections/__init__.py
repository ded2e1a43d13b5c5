"""One module for each section of a report: what it works out, and the tables and charts that show it."""
