"""What pages share: charts, tables, date presets and template tags."""
