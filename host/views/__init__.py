"""The ways in which a result is shown: as text, as a table, as plots and as HTML."""
