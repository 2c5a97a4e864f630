"""The report as HTML, with Plotly charts. The local page shows the same parts."""
