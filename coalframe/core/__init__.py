"""What every other folder stands on: errors, components, specs, the registry, results and files."""
