"""What exists and where: sources, releases, calibrations, base tables and the workspace."""
