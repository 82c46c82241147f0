"""Fit the data to another structure: other series, areas, fleets, subyears or stocks.

Each function changes `values` in place, and returns notices of what it did. The values are those of
`schema.disassemble`, with the reader's `notices` and the series in reserve. An `InputError` says why a
setting cannot apply, and `trials.restructure` puts the setting's name before it.

Sections and tables are those of Butterworth, Carruthers and Rademeyer (2016), "Specifications for MSE
trials for bluefin tuna in the North Atlantic".
"""
