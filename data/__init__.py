"""What was observed, from the user's files to one labelled data set.

`files`, `numbers` and `table` turn files into typed columns. `readers` turns each kind of table into the
variables of `schema`, while `checks` looks for probable mistakes, and `read` puts them together. `regroup`
then fits the data set to a study's structure. `single_stock` reads the simpler tables of one stock.
"""
