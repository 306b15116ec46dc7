"""From datasets to statistics, figures, reports and exports."""
