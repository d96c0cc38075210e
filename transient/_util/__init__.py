"""What every layer uses: errors, diagnostics, wording, files, array types and compiling."""
