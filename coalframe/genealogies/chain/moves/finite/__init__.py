"""The moves that only finite sites need, where a site may mutate more than once."""
