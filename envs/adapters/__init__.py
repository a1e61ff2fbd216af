"""Any game in the interface of another library."""
