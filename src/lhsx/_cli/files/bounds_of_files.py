"""How large a file may be. Each is far above what users bring, and is checked before slow work."""

MAX_COLUMNS = 20_000
MAX_LINE = 2**22
MAX_STUDY_SIZE = 2**22
MAX_NESTING = 32
MAX_VARIABLES = 5000
