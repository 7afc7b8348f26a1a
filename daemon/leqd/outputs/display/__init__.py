"""What the page and the report share: charts, tables, style and the way that figures are written."""
