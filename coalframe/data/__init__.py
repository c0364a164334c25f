"""Samples, and how they are read, described and written.

A `Format` turns its files into records; `choose` applies the options that name records, and
`assemble` deals with missing data in the same way for every format.
"""
