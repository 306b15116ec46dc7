"""The figures, the HTML reports and the pgfplots export."""
