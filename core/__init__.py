"""What every folder uses: errors, limits, array types, schemas and safe files."""
