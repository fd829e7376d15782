"""The formats that other libraries read: a table, one adapter, and a source for each library."""
