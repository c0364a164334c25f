"""Timed trees with their mutations: the state, its prior and the moves."""
