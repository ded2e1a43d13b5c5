"""Serial loggers, from lines of text up to readings."""
