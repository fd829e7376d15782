"""The patients' records: admissions, runs, marks, decisions, and the account of every second."""
