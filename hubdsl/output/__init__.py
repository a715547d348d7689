"""What people look at and keep: summaries, tables, diagrams and exported problems."""
