"""One module for each file format. Each has `write(report, language) -> bytes`, and is imported only when used."""
