"""The command line: files in, a call of the library, and a table out."""
