"""CSV as spreadsheets save it and open it."""
