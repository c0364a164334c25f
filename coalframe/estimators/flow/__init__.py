"""`flow`: a particle filter on configurations. `choice` decides what steers it."""
