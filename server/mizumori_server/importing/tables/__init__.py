"""From a grid of text to readings: where the table is, what its columns hold, and which points they feed."""
