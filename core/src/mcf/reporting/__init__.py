"""report.html and its figures. Matplotlib and Jinja are imported only when a report is written."""
