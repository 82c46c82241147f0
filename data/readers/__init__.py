"""From the tables of a workbook or folder to the variables of the schema, one module for each kind."""
