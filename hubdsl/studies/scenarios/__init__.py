"""Sample a model's scenarios, and reduce them to a few."""
