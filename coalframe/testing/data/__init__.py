"""The contracts of the components that look at data: formats and checks."""
