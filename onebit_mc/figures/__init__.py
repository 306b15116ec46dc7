"""From tables of numbers to pictures and the report."""
