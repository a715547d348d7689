"""What people look at and keep: summaries, tables, plots, diagrams, reports and exported problems."""
