"""What the user sees: charts, tables, progress and sheets. rich lives here, and loads only when needed."""
