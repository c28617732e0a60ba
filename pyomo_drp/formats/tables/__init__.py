"""A planner's orders and hives, from CSV files, workbooks and DataFrames."""
