"""What every layer needs: errors, units, files, text, progress and array types."""
