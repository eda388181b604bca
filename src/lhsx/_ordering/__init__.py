"""How the columns' values meet in rows: one plan, and one method a file."""
