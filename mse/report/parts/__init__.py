"""What every page is made of: numbers as text, charts, tables and the HTML."""
