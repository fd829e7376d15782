"""`ictus view`: one file in the dashboard's viewer."""
