"""The genealogies that a posterior keeps: what they say, and their exports."""
