"""The studies' figures as text and plots."""
