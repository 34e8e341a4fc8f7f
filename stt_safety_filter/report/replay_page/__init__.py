"""report.html: one page with its data, style and script inside, which opens with no network."""
