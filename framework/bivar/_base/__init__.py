"""General tools with no physics: errors, options, text, formulas and numerical helpers."""
