"""The centre's database: its tables, its encryption and its transactions."""
