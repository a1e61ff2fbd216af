"""Text, cells, times and workbooks, as people and spreadsheets save them."""
