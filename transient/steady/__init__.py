"""Where a factory settles under level releases: by formulas, by learned blocks and by long runs."""
