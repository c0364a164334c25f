"""Delimited tables, of counts or of individuals."""
